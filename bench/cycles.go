package bench

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path"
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
	create, err := json.Marshal(client.SessionRequest{Offer: share.offer(unread.Addr).SDP(), Tag: sessionTag})
	if err != nil {
		return r, err
	}
	play, err := json.Marshal(client.Play{Asset: share.Asset, MaxDurationMS: 1000})
	if err != nil {
		return r, err
	}
	cycle := func(ctx context.Context) (int64, error) {
		session, err := post(ctx, api, "/v1/sessions", create)
		if err != nil {
			return 0, err
		}
		_, err = post(ctx, api, session+"/play", play)
		return 0, cmp.Or(err, api.DeleteSession(context.WithoutCancel(ctx), path.Base(session)))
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

var jsonBody = http.Header{"Content-Type": {"application/json"}}

// post reads the reply without decoding it, which would take as much CPU time
// from a server on this machine as writing it did.
func post(ctx context.Context, api *client.Client, route string, body []byte) (location string, err error) {
	response, err := api.Do(ctx, http.MethodPost, route, jsonBody, bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.Header.Get("Location"), err
}
