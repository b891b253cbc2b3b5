package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sharecast/bench"
	"sharecast/codecs/clip"
	"sharecast/control/client"
)

type compareCommand struct {
	Shares   int           `default:"2000" help:"The streams of Sharecast and the floor. The others get a tenth or fewer."`
	Duration time.Duration `default:"8s" help:"How long each measurement lasts."`
	Rounds   int           `default:"3" help:"How often each sender is measured. The median counts."`
	SVG      string        `placeholder:"FILE" help:"Also write the chart."`
	reportFlags
}

func (c *compareCommand) Run(ctx context.Context) error {
	if c.Rounds < 1 || c.Rounds > 99 || c.Shares > 8000 || c.Duration > 10*time.Minute {
		return errors.New("a comparison has from 1 to 99 rounds, of at most 8000 shares and 10m")
	}
	if err := cmp.Or(checkRun(c.Shares, c.Duration), c.check(), checkWritable(c.SVG)); err != nil {
		return err
	}
	return withServer(ctx, new(client.Client), "", func(server *bench.Server) error {
		r, err := bench.Compare(ctx, server.API, bench.CompareOptions{
			Streams: c.Shares, Duration: c.Duration, Rounds: c.Rounds,
			Measured: func(cost bench.Cost) {
				c.progress(fmt.Sprintf("%s: %.0f µs per stream-second", cost.Sender, cost.CPU))
			},
		})
		if err := c.report(r, err); err != nil {
			return err
		}
		return save(c.SVG, r.WriteSVG)
	})
}

type cyclesCommand struct {
	Workers  uint8         `default:"32" help:"How many cycles run at once."`
	Duration time.Duration `default:"10s" help:"How long to measure."`
	targetFlags
	output
}

func (c *cyclesCommand) Run(ctx context.Context) error {
	if err := checkRun(int(c.Workers), c.Duration); err != nil {
		return err
	}
	return c.with(ctx, func(server *bench.Server, share bench.Share) error {
		return c.print(bench.Cycles(ctx, server.API, share, int(c.Workers), c.Duration))
	})
}

type prepareCommand struct {
	Length time.Duration `default:"30s" help:"The new asset's length."`
	Size   size          `default:"1920x1080" help:"Its picture size."`
	Shares int           `placeholder:"N" help:"Run so many reference shares meanwhile, and judge them."`
	Server string        `placeholder:"URL" help:"Measure this server. Without it, the mediaserver beside this program is started."`
	accessFlags
	output
}

func (c *prepareCommand) Run(ctx context.Context) error {
	if c.Length < time.Second || c.Length > 15*time.Minute || c.Shares < 0 || c.Shares > maxShares || c.Size.value.Pixels() > 4096*2304 {
		return fmt.Errorf("--length must be from 1s to 15m, --size at most 4096x2304, and --shares at most %d", maxShares)
	}
	return withServer(ctx, &client.Client{URL: c.Server, Token: c.Token}, "", func(server *bench.Server) error {
		r, err := bench.Prepare(ctx, server, bench.PrepareOptions{Picture: c.Size.value, Length: c.Length, Load: bench.LoadOptions{
			Share: bench.Share{Format: clip.H264Mode1, IP: c.IP}, Shares: c.Shares, Ramp: 2*time.Second + time.Duration(c.Shares)*time.Millisecond/2, Duration: time.Hour, Decode: 2,
		}})
		if err := c.print(r, err); err != nil || r.Load == nil {
			return err
		}
		return failure(r.Load.Verdict)
	})
}

type webrtcCommand struct {
	Shares   int           `default:"200" help:"How many receivers."`
	Duration time.Duration `default:"10s" help:"How long to measure, once all have connected."`
	targetFlags
	output
}

func (c *webrtcCommand) Run(ctx context.Context) error {
	if err := checkRun(c.Shares, c.Duration); err != nil {
		return err
	}
	return c.with(ctx, func(server *bench.Server, share bench.Share) error {
		return c.print(bench.WebRTC(ctx, server.API, share, c.Shares, c.Duration))
	})
}
