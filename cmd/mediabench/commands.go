package main

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sharecast/bench"
	"sharecast/control/client"
)

type receiveCommand struct {
	Asset    string        `required:"" placeholder:"NAME" help:"The asset to receive."`
	Out      string        `required:"" placeholder:"FILE" help:"Where to save it: .mp4, .mkv, .mov, .3gp, .h264, .h263, .wav or .opus take video and sound over RTP. Any other name takes the file itself over MSRP."`
	Server   string        `env:"MEDIASERVER_URL" default:"http://127.0.0.1:8080" placeholder:"URL" help:"The server (${default})."`
	Start    time.Duration `placeholder:"TIME" help:"Begin this far in."`
	Duration time.Duration `placeholder:"TIME" help:"Stop after this long."`
	Accept   []string      `placeholder:"TYPE" help:"MSRP: accept only these content types."`
	MaxSize  int64         `placeholder:"BYTES" help:"MSRP: accept no larger a file."`
	handsetFlags
	output
}

var recordings = []string{".mp4", ".mkv", ".mov", ".3gp", ".h264", ".264", ".h263", ".wav", ".opus", ".ogg"}

func (c *receiveCommand) Run(ctx context.Context) error {
	api := &client.Client{URL: c.Server, Token: c.Token}
	if !slices.Contains(recordings, strings.ToLower(filepath.Ext(c.Out))) {
		return c.print(bench.ReceiveFile(ctx, api, bench.FileOptions{Asset: c.Asset, Out: c.Out, IP: c.IP, Accepts: c.Accept, MaxSize: c.MaxSize}))
	}
	return c.print(bench.Receive(ctx, api, bench.ReceiveOptions{Share: c.share(c.Asset), Out: c.Out, Start: c.Start, MaxDuration: c.Duration, NACK: true}))
}

type videoCommand struct {
	Shares   int           `default:"100" help:"How many shares run at once."`
	Duration time.Duration `default:"10s" help:"How long to measure, once all have started."`
	Ramp     time.Duration `default:"2s" help:"The time over which they start."`
	PLI      fraction      `placeholder:"5%" help:"The part of the shares that ask for a key frame each second."`
	Seed     uint64        `default:"1" help:"Chooses the shares that ask."`
	Floor    bool          `help:"Also measure the cost with an unread sink, beside the bare send loop."`
	SIP      bool          `help:"Start each share with an INVITE, and end it with a BYE."`
	SIPAddr  string        `default:"127.0.0.1:5060" placeholder:"ADDR" help:"The SIP address of --server (${default})."`
	targetFlags
	output
}

func (c *videoCommand) Run(ctx context.Context) error {
	if err := checkRun(c.Shares, c.Duration); err != nil {
		return err
	}
	if c.Ramp < 0 || c.Ramp > maxRun {
		return errors.New("--ramp must be from 0s to 24h")
	}
	return c.with(ctx, func(server *bench.Server, share bench.Share) error {
		sip := ""
		if c.SIP {
			sip = cmp.Or(server.SIP, c.SIPAddr)
		}
		return c.print(bench.Video(ctx, server.API, bench.VideoOptions{
			Share: share, Shares: c.Shares, Ramp: c.Ramp, Duration: c.Duration, PLI: float64(c.PLI), Seed: c.Seed, Floor: c.Floor, SIP: sip,
		}))
	})
}

type adaptCommand struct {
	Duration time.Duration `default:"30s" help:"How long the share runs."`
	Loss     fraction      `placeholder:"5%" help:"The part of the packets that the link loses, each way."`
	RTT      time.Duration `placeholder:"TIME" help:"The link's round trip."`
	Capacity schedule      `placeholder:"5s:128,15s:0" help:"The link's kbit/s from each time on; 0 is no limit."`
	Seed     uint64        `default:"1" help:"Chooses the packets that are lost."`
	NACK     bool          `default:"true" negatable:"" help:"Ask for lost packets again."`
	TMMBR    bool          `default:"true" negatable:"" help:"Tell the server each change of capacity."`
	PLIEvery time.Duration `placeholder:"TIME" help:"Ask for a key frame this often."`
	Out      string        `placeholder:"FILE" help:"Save what could be shown."`
	targetFlags
	output
}

func (c *adaptCommand) Run(ctx context.Context) error {
	if c.Duration < time.Second || c.Duration > time.Hour || c.RTT < 0 || c.RTT > 10*time.Second {
		return errors.New("--duration must be from 1s to 1h, and --rtt from 0s to 10s")
	}
	return c.with(ctx, func(server *bench.Server, share bench.Share) error {
		return c.print(bench.Receive(ctx, server.API, bench.ReceiveOptions{
			Share: share, Out: c.Out, Loop: true, MaxDuration: c.Duration,
			Loss: float64(c.Loss), RoundTrip: c.RTT, Capacity: c.Capacity.steps, Seed: c.Seed,
			NACK: c.NACK, TMMBR: c.TMMBR, PLIEvery: c.PLIEvery,
		}))
	})
}

type msrpCommand struct {
	Server   string        `placeholder:"URL" help:"Measure this server. Without it, the mediaserver beside this program is started."`
	Large    uint16        `default:"200" placeholder:"MB" help:"The size of the file for throughput (${default})."`
	Workers  uint8         `default:"16" help:"How many image shares run at once."`
	Sessions int           `default:"5000" help:"How many sessions are held open, for their memory."`
	Duration time.Duration `default:"4s" help:"How long each measurement lasts."`
	accessFlags
	output
}

func (c *msrpCommand) Run(ctx context.Context) error {
	if c.Workers == 0 || c.Large == 0 {
		return errors.New("--workers and --large must be above 0")
	}
	if err := checkRun(c.Sessions, c.Duration); err != nil {
		return err
	}
	return withServer(ctx, &client.Client{URL: c.Server, Token: c.Token}, "", func(server *bench.Server) error {
		return c.print(bench.MSRP(ctx, server.API, bench.MSRPOptions{IP: c.IP, LargeSize: int64(c.Large) * 1e6, Workers: int(c.Workers), Duration: c.Duration, Sessions: c.Sessions}))
	})
}

type floorCommand struct {
	Shares   int           `default:"2000" help:"How many streams the loop sends."`
	Duration time.Duration `default:"5s" help:"How long to measure."`
	output
}

func (c *floorCommand) Run(ctx context.Context) error {
	if err := checkRun(c.Shares, c.Duration); err != nil {
		return err
	}
	return c.print(bench.Floor(ctx, c.Shares, c.Duration))
}
