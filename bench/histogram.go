package bench

import (
	"fmt"
	"time"
)

// A Spread describes a set of durations.
type Spread struct {
	Count int     `json:"count"`
	P50   float64 `json:"p50_ms"`
	P99   float64 `json:"p99_ms"`
	Max   float64 `json:"max_ms"`
}

func (s Spread) String() string {
	if s.Count == 0 {
		return "no samples"
	}
	return fmt.Sprintf("p50 %.1f ms, p99 %.1f ms, max %.1f ms (%d samples)", s.P50, s.P99, s.Max, s.Count)
}

const histogramStep = 50 * time.Microsecond

// A histogram holds any number of durations in fixed space. Percentiles are
// rounded up, and those above five seconds read as the maximum.
type histogram struct {
	buckets [5 * time.Second / histogramStep]int32
	count   int
	max     time.Duration
}

func (h *histogram) add(d time.Duration) {
	if i := int(max(d, 0) / histogramStep); i < len(h.buckets) {
		h.buckets[i]++
	}
	h.count, h.max = h.count+1, max(h.max, d)
}

func (h *histogram) percentile(p int) time.Duration {
	seen := 0
	for i := range h.buckets {
		if seen += int(h.buckets[i]); seen*100 >= h.count*p {
			return min(time.Duration(i+1)*histogramStep, h.max)
		}
	}
	return h.max
}

func (h *histogram) spread() Spread {
	return Spread{h.count, milliseconds(h.percentile(50)), milliseconds(h.percentile(99)), milliseconds(h.max)}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
