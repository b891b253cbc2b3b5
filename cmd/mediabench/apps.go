package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"sharecast/bench"
)

// programs is the folder of this program, where the servers are too.
func programs() (string, error) {
	self, err := os.Executable()
	return filepath.Dir(self), err
}

type samplesFlag struct {
	Samples string `default:"samples" placeholder:"DIR" help:"The folder of samples (${default})."`
}

type adsCommand struct {
	Rate     int           `default:"200" help:"Calls a second."`
	Duration time.Duration `default:"20s" help:"How long each of the three moments is called."`
	output
}

func (c *adsCommand) Run(ctx context.Context) error {
	if c.Rate < 1 || c.Rate > 2000 || c.Duration < 100*time.Millisecond || c.Duration > 5*time.Minute {
		return errors.New("--rate must be from 1 to 2000, and --duration from 100ms to 5m")
	}
	bin, err := programs()
	if err != nil {
		return err
	}
	r, err := bench.Ads(ctx, bench.AdsOptions{Bin: bin, Rate: c.Rate, Duration: c.Duration})
	if err := c.print(r, err); err != nil || r.Sound() {
		return err
	}
	return failure(bench.Missed)
}

type ivrCommand struct {
	Callers    int           `default:"1000" help:"How many are in the menu at once."`
	Think      time.Duration `default:"2s" help:"The mean time between one caller's choices."`
	Duration   time.Duration `default:"20s" help:"How long to measure."`
	MaxLatency time.Duration `default:"100ms" help:"The service level's p99 time from a choice to the next page."`
	samplesFlag
	output
}

func (c *ivrCommand) Run(ctx context.Context) error {
	if c.Callers < 1 || c.Callers > 9000 || c.Think < time.Millisecond || c.Think > time.Minute || c.Duration < c.Think || c.Duration > 500*c.Think {
		return errors.New("--callers must be from 1 to 9000, --think from 1ms to 1m, and --duration from 1 to 500 times that")
	}
	bin, err := programs()
	if err != nil {
		return err
	}
	r, err := bench.IVR(ctx, bench.IVROptions{Bin: bin, Samples: c.Samples, Callers: c.Callers, Think: c.Think, Duration: c.Duration})
	if err := c.print(r, err); err != nil || r.Failed == 0 && r.Latency.P99 < 1000*c.MaxLatency.Seconds() {
		return err
	}
	return failure(bench.Missed)
}

type demoCommand struct {
	Application string `arg:"" enum:"ads,ivr" help:"ads or ivr."`
	samplesFlag
}

func (c *demoCommand) Run(ctx context.Context) error {
	bin, err := programs()
	if err != nil {
		return err
	} else if c.Application == "ads" {
		return bench.DemoAds(ctx, os.Stdout, bin, c.Samples)
	}
	return bench.DemoIVR(ctx, os.Stdout, bin, c.Samples)
}
