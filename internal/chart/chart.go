// Package chart draws line and bar charts as SVG that needs no script and no
// style sheet. Labels are escaped.
package chart

import (
	"fmt"
	"html"
	"html/template"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	width   = 640.0
	ink     = "#667085" // readable on a light page and on a dark one
	faint   = "#66708533"
	maxDots = 60
)

var colours = [...]string{"#2f6fde", "#e07b1a", "#1f9d6b", "#c2417b", "#7a5bd6"}

// A Series is one line, with a value for each x.
type Series struct {
	Name   string
	Values []float64
}

// A Lines is a chart of values from 0 upward, over a rising x.
type Lines struct {
	Title  string
	X      []float64
	Label  func(x float64) string // nil prints the number
	Series []Series
}

type drawing struct{ strings.Builder }

func begin(title string, height float64) *drawing {
	d := new(drawing)
	fmt.Fprintf(d, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %g %g" role="img" aria-label="%s" font-family="system-ui, sans-serif" font-size="12" fill="%s">`+"\n", width, height, html.EscapeString(title), ink)
	fmt.Fprintf(d, `<text x="0" y="14" font-size="14" font-weight="600">%s</text>`+"\n", html.EscapeString(title))
	return d
}

func (d *drawing) text(x, y float64, anchor, text string) {
	fmt.Fprintf(d, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (d *drawing) box(x, y, w, h float64, colour string) {
	fmt.Fprintf(d, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, w, h, colour)
}

func (d *drawing) end() template.HTML { return template.HTML(d.String() + "</svg>\n") }

func number(v float64) string { return strconv.FormatFloat(math.Round(v*1000)/1000, 'f', -1, 64) }

// step is a round distance between grid lines, of which five at most reach top.
func step(top float64) float64 {
	if top <= 0 {
		return 1
	}
	unit := math.Pow(10, math.Floor(math.Log10(top/5)))
	for _, times := range []float64{1, 2, 5} {
		if top <= 5*times*unit {
			return times * unit
		}
	}
	return 10 * unit
}

// SVG draws the chart.
func (c Lines) SVG() template.HTML {
	const left, right, top, bottom = 56.0, width - 36, 46.0, 216.0
	d := begin(c.Title, bottom+24)
	if len(c.X) == 0 {
		d.text(width/2, (top+bottom)/2, "middle", "No data")
		return d.end()
	}
	highest, whole := 0.0, true
	for _, s := range c.Series {
		highest = max(highest, slices.Max(s.Values))
		whole = whole && !slices.ContainsFunc(s.Values, func(v float64) bool { return v != math.Trunc(v) })
	}
	gap := step(highest)
	if whole {
		gap = max(gap, 1)
	}
	lines := max(1, math.Ceil(highest/gap))
	first, last := c.X[0], c.X[len(c.X)-1]
	atX := func(x float64) float64 { return left + (right-left)*(x-first)/max(last-first, 1e-9) }
	atY := func(v float64) float64 { return bottom - (bottom-top)*v/(lines*gap) }
	for n := 0.0; n <= lines; n++ {
		d.box(left, atY(n*gap), right-left, 1, faint)
		d.text(left-8, atY(n*gap)+4, "end", number(n*gap))
	}
	if c.Label == nil {
		c.Label = number
	}
	free := 0.0
	for _, x := range c.X {
		if atX(x) >= free {
			d.text(atX(x), bottom+18, "middle", c.Label(x))
			free = atX(x) + 80
		}
	}
	legend := left
	for i, s := range c.Series {
		colour := colours[i%len(colours)]
		var points strings.Builder
		for n, v := range s.Values {
			if fmt.Fprintf(&points, "%.1f,%.1f ", atX(c.X[n]), atY(v)); len(s.Values) <= maxDots {
				d.box(atX(c.X[n])-2, atY(v)-2, 4, 4, colour)
			}
		}
		fmt.Fprintf(d, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n", &points, colour)
		if len(c.Series) > 1 {
			d.box(legend, 24, 10, 10, colour)
			d.text(legend+14, 33, "start", s.Name)
			legend += 30 + 7*float64(len(s.Name))
		}
	}
	return d.end()
}

// A Bar is one row of [Bars].
type Bar struct {
	Name   string
	Value  float64 // at least 1
	Marked bool
}

// Bars draws rows on a logarithmic scale, for values that are far apart.
func Bars(title string, bars []Bar) template.HTML {
	const left, right, top, row = 180.0, width - 56, 28.0, 28.0
	bottom := top + row*float64(len(bars))
	d, low, high := begin(title, bottom+22), math.Inf(1), 0.0
	for _, b := range bars {
		power := math.Log10(max(b.Value, 1))
		low, high = min(low, math.Ceil(power)-1), max(high, math.Floor(power)+1)
	}
	at := func(power float64) float64 { return left + (right-left)*(power-low)/(high-low) }
	for power := low; power <= high; power++ {
		d.box(at(power), top, 1, bottom-top, faint)
		d.text(at(power), bottom+16, "middle", number(math.Pow(10, power)))
	}
	for i, b := range bars {
		y, end, colour := top+row*float64(i), at(math.Log10(max(b.Value, 1))), "#98a2b3"
		if b.Marked {
			colour = colours[0]
		}
		d.text(left-8, y+18, "end", b.Name)
		d.box(left, y+5, end-left, row-10, colour)
		d.text(end+6, y+18, "start", number(math.Round(b.Value)))
	}
	return d.end()
}
