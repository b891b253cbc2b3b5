package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"sharecast/bench"
	"sharecast/codecs/clip"
	"sharecast/control/client"
)

// handsetFlags say what the simulated handset offers.
type handsetFlags struct {
	Codec     string `default:"h264" enum:"h264,h264-mode0,h263,h263-1998" help:"One of ${enum}."`
	Size      size   `placeholder:"WxH" help:"Ask for this picture size."`
	FrameRate uint8  `placeholder:"N" help:"Ask for at most this frame rate."`
	Bandwidth uint16 `placeholder:"KBPS" help:"Offer this b=AS."`
	accessFlags
}

type accessFlags struct {
	IP    netip.Addr `default:"127.0.0.1" help:"Receive on this address."`
	Token string     `env:"MEDIASERVER_TOKEN" placeholder:"T" help:"The server's bearer token."`
}

var formats = map[string]clip.Format{"h264": clip.H264Mode1, "h264-mode0": clip.H264Mode0, "h263": clip.H263RFC2190, "h263-1998": clip.H263RFC4629}

func (f *handsetFlags) share(asset string) bench.Share {
	return bench.Share{Asset: asset, Format: formats[f.Codec], Size: f.Size.value, FrameRate: int(f.FrameRate), Bandwidth: int(f.Bandwidth), IP: f.IP}
}

// targetFlags say what a measurement runs against.
type targetFlags struct {
	Server string `placeholder:"URL" help:"Measure this server. Without it, the mediaserver beside this program is started."`
	Asset  string `placeholder:"NAME" help:"Play this asset, of --server or else of samples/. Without it, the reference asset is made and uploaded."`
	handsetFlags
}

// with calls run with a server that has the asset.
func (f *targetFlags) with(ctx context.Context, run func(*bench.Server, bench.Share) error) error {
	assets := ""
	if f.Asset != "" {
		assets = "samples"
	}
	return withServer(ctx, &client.Client{URL: f.Server, Token: f.Token}, assets, func(server *bench.Server) error {
		if f.Asset != "" {
			return run(server, f.share(f.Asset))
		}
		name, remove, err := bench.UploadReference(ctx, server.API)
		if err != nil {
			return err
		}
		defer remove()
		return run(server, f.share(name))
	})
}

// withServer calls run with api, or if that has no URL, with a server that it starts.
func withServer(ctx context.Context, api *client.Client, assets string, run func(*bench.Server) error) error {
	if api.URL != "" {
		return run(&bench.Server{API: api})
	}
	bin, err := programs()
	if err != nil {
		return err
	}
	server, stop, err := bench.StartServer(ctx, filepath.Join(bin, "mediaserver"), assets)
	if err != nil {
		return err
	}
	defer stop()
	return run(server)
}

// explain adds the remedy to a failure to connect.
func explain(err error) error {
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return fmt.Errorf(`no server answers at %s (%w); start one with "make run", or name another with --server`, failure.Addr, failure.Err)
	}
	return err
}

type size struct{ value clip.Size }

func (s *size) UnmarshalText(text []byte) error {
	if _, err := fmt.Sscanf(strings.ToLower(string(text))+"\n", "%dx%d\n", &s.value.Width, &s.value.Height); err != nil || min(s.value.Width, s.value.Height) <= 0 {
		return fmt.Errorf("%q is not a size such as 352x288", text)
	}
	return nil
}

// A fraction is written as 0.05 or as 5%.
type fraction float64

func (f *fraction) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(string(text), "%")
	n, err := strconv.ParseFloat(number, 64)
	if percent {
		n /= 100
	}
	if err != nil || !(n >= 0 && n <= 1) {
		return fmt.Errorf("%q is not a fraction such as 5%% or 0.05", text)
	}
	*f = fraction(n)
	return nil
}

// A schedule is a link's capacity over time, such as "5s:128,15s:0".
type schedule struct{ steps []bench.Step }

func (s *schedule) UnmarshalText(text []byte) error {
	for entry := range strings.SplitSeq(string(text), ",") {
		when, rate, timed := strings.Cut(entry, ":")
		if !timed {
			when, rate = "0s", when
		}
		from, timeErr := time.ParseDuration(when)
		kbps, rateErr := strconv.ParseUint(rate, 10, 20)
		if n := len(s.steps); timeErr != nil || rateErr != nil || n > 0 && from <= s.steps[n-1].From {
			return fmt.Errorf("%q is not a list of rising times and kbit/s such as 5s:128,15s:512", text)
		}
		s.steps = append(s.steps, bench.Step{From: from, Bitrate: int(kbps) * 1000})
	}
	return nil
}

const (
	maxShares = 100_000
	maxRun    = 24 * time.Hour
)

func checkRun(shares int, duration time.Duration) error {
	if shares < 1 || shares > maxShares || duration < 100*time.Millisecond || duration > maxRun {
		return fmt.Errorf("a run has from 1 to %d shares, and lasts from 100ms to %v", maxShares, maxRun)
	}
	return nil
}
