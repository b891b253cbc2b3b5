package bench

import (
	"context"
	"fmt"
	"time"

	"sharecast/internal/wait"
)

// A Moment is one second of a load run.
type Moment struct {
	Seconds     float64 `json:"seconds"`
	Shares      int     `json:"shares"`
	Mbps        float64 `json:"rtp_mbps"`
	LatenessMS  float64 `json:"lateness_p99_ms"`
	Missing     int64   `json:"packets_missing"` // so far
	Failed      int     `json:"shares_failed"`   // so far
	ServerCores float64 `json:"server_cores"`
	BenchCores  float64 `json:"bench_cores"`
	Idle        float64 `json:"machine_idle"`
	MemoryMiB   float64 `json:"server_memory_mib"`
}

func (m Moment) String() string {
	return fmt.Sprintf("%4.0f s  %6d shares  %7.1f Mbit/s  p99 late %6.1f ms  %d missing  %d failed  cores: server %.2f, bench %.2f  %.0f MiB",
		m.Seconds, m.Shares, m.Mbps, m.LatenessMS, m.Missing, m.Failed, m.ServerCores, m.BenchCores, m.MemoryMiB)
}

// chart adds a moment to the result each second, until ctx is done.
func (c *crowd) chart(ctx context.Context, began usage) {
	for last := began; wait.For(ctx, time.Second-time.Since(began.at)%time.Second) == nil; {
		now, err := readUsage(ctx, c.api)
		if err != nil {
			continue // the shares will tell if the server has gone
		}
		m := Moment{Seconds: now.at.Sub(began.at).Round(time.Second).Seconds(), Mbps: now.kbps(&last) / 1000, MemoryMiB: now.memory / (1 << 20)}
		m.ServerCores, m.BenchCores = now.cores(&last)
		m.Idle, _ = now.spare(&last)
		c.mu.Lock()
		m.Shares, m.LatenessMS, m.Missing, m.Failed = c.active, milliseconds(c.recent.percentile(99)), c.missing, c.result.Failed
		c.recent = histogram{}
		c.result.Timeline = append(c.result.Timeline, m)
		c.mu.Unlock()
		if last = now; c.options.Progress != nil {
			c.options.Progress(m)
		}
	}
}
