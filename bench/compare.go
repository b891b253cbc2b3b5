package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"sharecast/codecs/clip"
	"sharecast/control/client"
	"sharecast/internal/proc"
)

// CompareOptions describe a comparison.
type CompareOptions struct {
	// Streams is for the floor and Sharecast. The others get as many fewer as
	// keeps them from filling the machine.
	Streams  int
	Duration time.Duration // of each measurement
	Rounds   int           // each sender is measured once in each, and its median counts
	// Measured, if not nil, is called after each measurement.
	Measured func(Cost)
}

// A Cost is what one sender of the reference share took.
type Cost struct {
	Sender      string  `json:"sender"`
	Setup       string  `json:"setup"`
	Streams     int     `json:"streams"`
	CPU         float64 `json:"cpu_us_per_stream_second"`
	Lowest      float64 `json:"lowest_cpu"` // of the rounds
	Highest     float64 `json:"highest_cpu"`
	Memory      float64 `json:"memory_kib_per_stream,omitempty"`
	BitrateKbps float64 `json:"bitrate_kbps"` // as sent, with RTP headers
}

// A CompareResult has Sharecast first.
type CompareResult struct {
	Hardware string `json:"hardware"`
	Costs    []Cost `json:"costs"`
}

func (r CompareResult) String() string {
	var b strings.Builder
	b.WriteString("sender\tstreams\tµs per stream-second\trange\tSharecast is\tKiB per stream\tkbit/s\n")
	for i, c := range r.Costs {
		ratio, memory := "", ""
		if own := r.Costs[0].CPU; own >= c.CPU && i > 0 {
			ratio = fmt.Sprintf("%.2f× this", own/c.CPU)
		} else if i > 0 {
			ratio = fmt.Sprintf("%.1f× cheaper", c.CPU/own)
		}
		if c.Memory > 0 {
			memory = fmt.Sprintf("%.0f", c.Memory)
		}
		fmt.Fprintf(&b, "%s (%s)\t%d\t%.0f\t%.0f to %.0f\t%s\t%s\t%.0f\n", c.Sender, c.Setup, c.Streams, c.CPU, c.Lowest, c.Highest, ratio, memory, c.BitrateKbps)
	}
	return b.String()
}

// Compare sends the reference share with Sharecast, the bare loop, GStreamer and
// FFmpeg in turn, to a socket that nobody reads. The server must be on this host.
func Compare(ctx context.Context, api *client.Client, o CompareOptions) (r CompareResult, err error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	if err != nil {
		return r, err
	}
	defer os.RemoveAll(dir)
	others, err := peers(ctx, dir, o.Duration+70*time.Second, o.Streams)
	if err != nil {
		return r, err
	}
	l, err := prepareLoad(ctx, api, LoadOptions{Share: Share{Format: clip.H264Mode1, IP: loopback}, Ramp: 4 * time.Second, Duration: o.Duration, Sample: 1})
	if err != nil {
		return r, err
	}
	defer l.remove()
	rounds := make([][]Cost, max(o.Rounds, 1))
	for i := range rounds {
		add := func(c Cost) {
			if rounds[i] = append(rounds[i], c); o.Measured != nil {
				o.Measured(c)
			}
		}
		if err := compareOnce(ctx, l, others, &o, add); err != nil {
			return r, err
		}
	}
	return CompareResult{proc.Hardware(), medians(rounds)}, nil
}

func compareOnce(ctx context.Context, l *load, others []peer, o *CompareOptions, add func(Cost)) error {
	own, err := l.run(ctx, o.Streams)
	if err != nil {
		return err
	} else if own.Failed > 0 {
		return errors.New(own.Failure)
	}
	add(Cost{Sender: "Sharecast", Setup: "with RTCP both ways", Streams: o.Streams, CPU: own.CPU, Memory: own.Memory, BitrateKbps: own.BitrateKbps})
	floor, err := Floor(ctx, o.Streams, o.Duration)
	if err != nil {
		return err
	}
	const floorKbps = referenceFrameBytes * referenceFrameRate * 8 / 1000
	add(Cost{Sender: "The floor, paced", Setup: "a socket for each stream", Streams: o.Streams, CPU: floor.Paced, BitrateKbps: floorKbps})
	add(Cost{Sender: "The floor, flat out", Setup: "one socket", Streams: 1, CPU: floor.Tight, BitrateKbps: floorKbps})
	for _, p := range others {
		c, err := p.measure(ctx, o.Duration)
		if err != nil {
			return err
		}
		add(c)
	}
	return nil
}

// medians takes memory from the first round, since a server's later ones reuse its heap.
func medians(rounds [][]Cost) (costs []Cost) {
	for sender, first := range rounds[0] {
		var all []Cost
		for _, round := range rounds {
			all = append(all, round[sender])
		}
		slices.SortFunc(all, func(a, b Cost) int { return cmp.Compare(a.CPU, b.CPU) })
		c := all[len(all)/2]
		c.Lowest, c.Highest, c.Memory = all[0].CPU, all[len(all)-1].CPU, first.Memory
		costs = append(costs, c)
	}
	return costs
}
