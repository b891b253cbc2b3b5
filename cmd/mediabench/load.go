package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"sharecast/bench"
	"sharecast/control/client"
)

// loadFlags describe a load run, but for its size.
type loadFlags struct {
	Mix      mix           `default:"video=1" placeholder:"video=7,image=3" help:"Weights for video, audio, image and html (${default})."`
	Duration time.Duration `default:"10s" help:"How long to measure, once all have started."`
	Ramp     time.Duration `default:"2s" help:"The time over which they start."`
	Churn    fraction      `placeholder:"2%" help:"The part of the RTP shares that are replaced each second."`
	PLI      fraction      `placeholder:"5%" help:"The part that ask for a key frame each second."`
	Seed     uint64        `default:"1" help:"Chooses the shares for each part, and the packets that are lost."`
	SRTP     bool          `help:"Encrypt, with SDES keys."`
	SIP      bool          `help:"Start each share with an INVITE, and end it with a BYE."`
	SIPAddr  string        `default:"127.0.0.1:5060" placeholder:"ADDR" help:"The SIP address of --server (${default})."`

	Assets     int    `default:"1" help:"How many different videos to make and play, without --asset."`
	AudioAsset string `placeholder:"NAME" help:"Play this sound, in place of one that is made."`
	ImageAsset string `placeholder:"NAME" help:"The same for the image."`
	HTMLAsset  string `placeholder:"NAME" help:"The same for the page."`

	Sample   int           `placeholder:"N" help:"Read only so many RTP streams. The rest go to a socket that nobody reads."`
	Decode   int           `default:"2" help:"How many video streams FFmpeg decodes."`
	Impaired int           `placeholder:"N" help:"How many more cross a link with --loss, --rtt and --capacity (10 if one of those is set)."`
	Loss     fraction      `placeholder:"5%" help:"The part of the packets that the link loses, each way."`
	RTT      time.Duration `placeholder:"TIME" help:"The link's round trip."`
	Capacity schedule      `placeholder:"5s:128,15s:0" help:"The link's kbit/s from each time on; 0 is no limit."`

	MaxLoss     fraction      `default:"0.1%" help:"The service level's loss."`
	MaxLateness time.Duration `default:"20ms" help:"Its p99 lateness."`
	MaxStart    time.Duration `default:"100ms" help:"Its p99 time to the first packet."`
	targetFlags
	reportFlags
}

const (
	maxAssets  = 1000
	maxDecoded = 200
)

func (f *loadFlags) check(shares int) error {
	if f.Impaired == 0 && (f.Loss > 0 || f.RTT > 0 || f.Capacity.steps != nil) {
		f.Impaired = 10
	}
	switch {
	case f.Ramp < 0 || f.Ramp > maxRun:
		return errors.New("--ramp must be from 0s to 24h")
	case f.Assets < 1 || f.Assets > maxAssets || f.Assets > 1 && f.Asset != "":
		return fmt.Errorf("--assets must be from 1 to %d, and 1 with --asset", maxAssets)
	case min(f.Sample, f.Decode, f.Impaired) < 0 || f.Decode+f.Impaired > maxDecoded:
		return fmt.Errorf("--sample, --decode and --impaired cannot be negative, and the last two add up to %d at most", maxDecoded)
	case f.RTT < 0 || f.RTT > 10*time.Second:
		return errors.New("--rtt must be from 0s to 10s")
	case f.MaxLateness <= 0 || f.MaxStart <= 0:
		return errors.New("--max-lateness and --max-start must be above 0")
	}
	return cmp.Or(checkRun(shares, f.Duration), f.reportFlags.check())
}

// with calls run with a server, and the options for it.
func (f *loadFlags) with(ctx context.Context, shares int, run func(*bench.Server, bench.LoadOptions) error) error {
	if err := f.check(shares); err != nil {
		return err
	}
	o := bench.LoadOptions{
		Share: f.share(f.Asset), Assets: f.Assets, Audio: f.AudioAsset, Image: f.ImageAsset, HTML: f.HTMLAsset, Mix: bench.Mix(f.Mix), SRTP: f.SRTP,
		Shares: shares, Ramp: f.Ramp, Duration: f.Duration, Churn: float64(f.Churn), PLI: float64(f.PLI), Seed: f.Seed,
		Sample: f.Sample, Decode: f.Decode, Impaired: f.Impaired, Loss: float64(f.Loss), RoundTrip: f.RTT, Capacity: f.Capacity.steps,
		Level:    bench.Level{Loss: float64(f.MaxLoss), LatenessMS: 1000 * f.MaxLateness.Seconds(), StartMS: 1000 * f.MaxStart.Seconds()},
		Progress: func(m bench.Moment) { f.progress(m.String()) },
	}
	assets := ""
	if cmp.Or(f.Asset, f.AudioAsset, f.ImageAsset, f.HTMLAsset) != "" {
		assets = "samples"
	}
	return withServer(ctx, &client.Client{URL: f.Server, Token: f.Token}, assets, func(server *bench.Server) error {
		if f.SIP {
			o.SIP = cmp.Or(server.SIP, f.SIPAddr)
		}
		f.progress("preparing the assets")
		return run(server, o)
	})
}

type loadCommand struct {
	Shares int `default:"100" help:"How many shares run at once."`
	loadFlags
}

func (c *loadCommand) Run(ctx context.Context) error {
	return c.with(ctx, c.Shares, func(server *bench.Server, o bench.LoadOptions) error {
		r, err := bench.Load(ctx, server.API, o)
		return cmp.Or(c.report(r, err), failure(r.Verdict))
	})
}

type capacityCommand struct {
	From      int      `default:"500" help:"The shares of the first trial."`
	To        int      `placeholder:"N" help:"Go no higher. Without it, the limit is what the server admits."`
	Rate      int      `default:"1000" help:"The most shares to start in a second."`
	Precision fraction `default:"5%" help:"Stop when the answer is known this well."`
	loadFlags
}

func (c *capacityCommand) Run(ctx context.Context) error {
	if c.Rate < 1 || c.To < 0 || c.To > maxShares {
		return fmt.Errorf("--rate must be above 0, and --to at most %d", maxShares)
	}
	return c.with(ctx, c.From, func(server *bench.Server, o bench.LoadOptions) error {
		r, err := bench.Capacity(ctx, server.API, bench.CapacityOptions{
			LoadOptions: o, Rate: c.Rate, Max: cmp.Or(c.To, maxShares), Precision: float64(c.Precision),
			Trial: func(t bench.LoadResult) { c.progress(fmt.Sprintf("%d shares %s", t.Shares, t.Brief())) },
		})
		if err := c.report(r, err); err != nil || r.Shares > 0 {
			return err
		}
		return failure(bench.Missed)
	})
}

// A verdictError ends the program with a status of its own.
type verdictError bench.Verdict

func failure(v bench.Verdict) error {
	if v == bench.Held {
		return nil
	}
	return verdictError(v)
}

func (v verdictError) Error() string {
	if bench.Verdict(v) == bench.Inconclusive {
		return "the receivers or their machine were at a limit, so the run says nothing of the server"
	}
	return "the service level was missed"
}

func (v verdictError) ExitCode() int {
	if bench.Verdict(v) == bench.Inconclusive {
		return 3
	}
	return 2
}

// A mix is written as "video=7,image=3".
type mix bench.Mix

func (m *mix) UnmarshalText(text []byte) error {
	*m = mix{}
	weights := map[string]*int{"video": &m.Video, "audio": &m.Audio, "image": &m.Image, "html": &m.HTML}
	for entry := range strings.SplitSeq(strings.ToLower(string(text)), ",") {
		kind, weight, _ := strings.Cut(strings.TrimSpace(entry), "=")
		n, err := strconv.ParseUint(cmp.Or(strings.TrimSuffix(weight, "%"), "1"), 10, 16)
		if err != nil || weights[kind] == nil {
			return fmt.Errorf("%q is not a weight for video, audio, image or html, such as video=7", entry)
		}
		*weights[kind] = int(n)
	}
	if *m == (mix{}) {
		return errors.New("all the weights are 0")
	}
	return nil
}
