package bench

import (
	"cmp"
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"sharecast/internal/chart"
)

//go:embed report.html
var reportSource string

var reportPage = template.Must(template.New("").Parse(reportSource))

// writeReport writes a page that needs no other file.
func writeReport(w io.Writer, title, hardware string, summary fmt.Stringer, charts ...template.HTML) error {
	var rows [][]string
	for line := range strings.Lines(summary.String()) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return reportPage.Execute(w, struct {
		Title, Hardware string
		Rows            [][]string
		Charts          []template.HTML
	}{title, hardware, rows, charts})
}

func column[Row any](name string, rows []Row, value func(Row) float64) chart.Series {
	s := chart.Series{Name: name}
	for _, row := range rows {
		s.Values = append(s.Values, value(row))
	}
	return s
}

// WriteHTML writes the result as a self-contained page with charts.
func (r LoadResult) WriteHTML(w io.Writer) error {
	of := func(name string, value func(Moment) float64) chart.Series { return column(name, r.Timeline, value) }
	draw := func(title string, series ...chart.Series) template.HTML {
		seconds := func(x float64) string { return fmt.Sprintf("%.0f s", x) }
		return chart.Lines{Title: title, X: of("", func(m Moment) float64 { return m.Seconds }).Values, Label: seconds, Series: series}.SVG()
	}
	return writeReport(w, fmt.Sprintf("%d shares: service level %s", r.Shares, r.Verdict), r.Hardware, r,
		draw("Shares", of("", func(m Moment) float64 { return float64(m.Shares) })),
		draw("Lateness, ms", of("p99 of each second", func(m Moment) float64 { return m.LatenessMS }), of("service level", func(Moment) float64 { return r.Level.LatenessMS })),
		draw("RTP sent, Mbit/s", of("", func(m Moment) float64 { return m.Mbps })),
		draw("Cores in use", of("server", func(m Moment) float64 { return m.ServerCores }), of("mediabench", func(m Moment) float64 { return m.BenchCores })),
		draw("Server memory, MiB", of("", func(m Moment) float64 { return m.MemoryMiB })),
		draw("Faults so far", of("packets missing", func(m Moment) float64 { return float64(m.Missing) }), of("shares failed", func(m Moment) float64 { return float64(m.Failed) })),
	)
}

// WriteHTML writes the result as a self-contained page with charts.
func (r CapacityResult) WriteHTML(w io.Writer) error {
	trials := slices.SortedFunc(slices.Values(r.Trials), func(a, b LoadResult) int { return cmp.Compare(a.Shares, b.Shares) })
	of := func(name string, value func(LoadResult) float64) chart.Series { return column(name, trials, value) }
	draw := func(title string, series ...chart.Series) template.HTML {
		return chart.Lines{Title: title + ", by shares", X: of("", func(t LoadResult) float64 { return float64(t.Shares) }).Values, Series: series}.SVG()
	}
	hardware := ""
	if len(trials) > 0 {
		hardware = trials[0].Hardware
	}
	return writeReport(w, fmt.Sprintf("Capacity: %d shares", r.Shares), hardware, r,
		draw("Lateness in ms", of("p99", func(t LoadResult) float64 { return t.Lateness.P99 }), of("service level", func(t LoadResult) float64 { return t.Level.LatenessMS })),
		draw("Start in ms", of("p99", func(t LoadResult) float64 { return t.Start.P99 }), of("service level", func(t LoadResult) float64 { return t.Level.StartMS })),
		draw("Server CPU in µs per share-second", of("", func(t LoadResult) float64 { return t.CPU })),
		draw("Cores in use", of("server", func(t LoadResult) float64 { return t.ServerCores }), of("mediabench", func(t LoadResult) float64 { return t.BenchCores })),
	)
}

// WriteHTML writes the result as a self-contained page with its chart.
func (r CompareResult) WriteHTML(w io.Writer) error {
	return writeReport(w, "The reference share, side by side", r.Hardware, r, r.chart())
}

// WriteSVG writes the chart alone.
func (r CompareResult) WriteSVG(w io.Writer) error {
	_, err := io.WriteString(w, string(r.chart()))
	return err
}

func (r CompareResult) chart() template.HTML {
	var bars []chart.Bar
	for i, c := range r.Costs {
		bars = append(bars, chart.Bar{Name: c.Sender, Value: c.CPU, Marked: i == 0})
	}
	slices.SortFunc(bars, func(a, b chart.Bar) int { return cmp.Compare(a.Value, b.Value) })
	return chart.Bars("CPU in µs per stream-second (logarithmic; less is better)", bars)
}
