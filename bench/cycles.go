package bench

import (
	"context"
	"fmt"
	"time"

	"sharecast/bench/internal/sink"
	"sharecast/control/client"
)

// A CyclesResult is how fast sessions come and go.
type CyclesResult struct {
	PerSecond   float64 `json:"cycles_per_second"`
	Latency     Spread  `json:"latency"`
	CPU         float64 `json:"server_cpu_us_per_cycle"`
	ServerCores float64 `json:"server_cores"`
	BenchCores  float64 `json:"bench_cores"`
}

func (r CyclesResult) String() string {
	return fmt.Sprintf("create, play, delete\t%.0f cycles a second\none cycle\t%v\nserver CPU\t%.0f µs per cycle\ncores\tserver %.2f, mediabench %.2f\n",
		r.PerSecond, r.Latency, r.CPU, r.ServerCores, r.BenchCores)
}

// Cycles creates a session, plays and deletes it, in three requests, as fast as
// so many workers can. Each play sends its first key frame.
func Cycles(ctx context.Context, api *client.Client, share Share, workers int, duration time.Duration) (r CyclesResult, err error) {
	if err := warmUp(ctx, api, share); err != nil {
		return r, err
	}
	unread, err := sink.Open(share.IP, false)
	if err != nil {
		return r, err
	}
	defer unread.Close()
	d, offer := dialer{api: api}, share.offer(unread.Addr).SDP()
	cycle := func(ctx context.Context) (int64, error) {
		h, err := d.dial(ctx, offer, nil)
		if err != nil {
			return 0, err
		}
		if _, err = api.Play(ctx, h.id, client.Play{Asset: share.Asset}); err == nil {
			err = api.DeleteSession(ctx, h.id)
		}
		if err != nil {
			d.hangUp(ctx, h)
		}
		return 0, err
	}
	var rate Rate
	before, after, err := during(ctx, api, func() (err error) {
		rate, err = measureRate(ctx, cycle, 0, workers, duration)
		return err
	})
	if err != nil {
		return r, err
	}
	if played := int(after.playsStopped - before.playsStopped); played < rate.Latency.Count {
		return r, fmt.Errorf("the server counts %d plays for %d cycles", played, rate.Latency.Count)
	}
	r = CyclesResult{PerSecond: rate.PerSecond, Latency: rate.Latency, CPU: (after.cpuSeconds - before.cpuSeconds) * 1e6 / float64(rate.Latency.Count)}
	r.ServerCores, r.BenchCores = after.cores(&before)
	return r, nil
}
