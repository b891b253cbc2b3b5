package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"time"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/sink"
	"sharecast/codecs/clip"
	"sharecast/control/client"
)

// A Share is what a simulated handset asks for.
type Share struct {
	Asset     string
	Format    clip.Format // of the video
	Size      clip.Size   // zero leaves it to the server
	FrameRate int         // 0 leaves it to the server
	Bandwidth int         // b=AS in kbit/s; 0 for none
	IP        netip.Addr  // where the handset receives
}

func (s *Share) offer(video netip.AddrPort) handset.Offer {
	return handset.Offer{Video: s.Format, VideoAddr: video, Size: s.Size, FrameRate: s.FrameRate, Bandwidth: s.Bandwidth}
}

// VideoOptions describe a load run.
type VideoOptions struct {
	Share
	Shares   int
	Ramp     time.Duration // over which the shares start
	Duration time.Duration // of the measurement, after the ramp
	// PLI is the fraction of the shares that ask for a key frame each second.
	PLI  float64
	Seed uint64
	// Floor adds a second run to an unread socket, and the bare send loop beside it.
	Floor bool
	// SIP, if not empty, is the server's SIP address. Each share is then a call to
	// its announcement service, and start latency counts from the INVITE.
	SIP string
}

// A VideoResult is what a load run measured.
type VideoResult struct {
	Shares      int     `json:"shares"`
	Encoding    string  `json:"encoding"`
	BitrateKbps float64 `json:"bitrate_kbps"` // of one share, with RTP headers
	Sent        int64   `json:"packets_sent"`
	Lost        int64   `json:"packets_lost"`
	// DroppedHere is the part of Lost that the receivers were too slow to read.
	DroppedHere int64  `json:"packets_dropped_by_bench"`
	Thinned     int64  `json:"frames_thinned"`
	Start       Spread `json:"start"`
	Lateness    Spread `json:"lateness"`
	KeyFrame    Spread `json:"pli_to_key_frame"`

	BridgeHits   int `json:"bridge_hits"`
	BridgeMisses int `json:"bridge_misses"`
	BridgeWaits  int `json:"bridge_waits"`

	CPU    float64 `json:"cpu_us_per_stream_second"`
	Memory float64 `json:"memory_kib_per_share"`

	UnreadCPU float64      `json:"unread_cpu_us_per_stream_second,omitempty"`
	Floor     *FloorResult `json:"floor,omitempty"`
}

func (r VideoResult) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "shares\t%d of %s, %.0f kbit/s each\n", r.Shares, r.Encoding, r.BitrateKbps)
	fmt.Fprintf(&b, "loss\t%d of %d packets (%d in the receivers' own buffers), %d frames thinned\n", r.Lost, r.Sent, r.DroppedHere, r.Thinned)
	fmt.Fprintf(&b, "start latency\t%v\nlateness\t%v\n", r.Start, r.Lateness)
	if r.KeyFrame.Count > 0 {
		fmt.Fprintf(&b, "PLI to key frame\t%v\nbridges\t%d shared, %d encoded, %d not to be had\n", r.KeyFrame, r.BridgeHits, r.BridgeMisses, r.BridgeWaits)
	}
	fmt.Fprintf(&b, "server CPU\t%.1f µs per stream-second\nserver memory\t%.1f KiB per share\n", r.CPU, r.Memory)
	if f := r.Floor; f != nil {
		fmt.Fprintf(&b, "server CPU, unread sink\t%.1f µs per stream-second: %.2f× the paced floor, %.2f× the flat-out one\n%v", r.UnreadCPU, r.UnreadCPU/f.Paced, r.UnreadCPU/f.Tight, f)
	}
	return b.String()
}

// Video runs many looping shares at once.
func Video(ctx context.Context, api *client.Client, o VideoOptions) (VideoResult, error) {
	r := VideoResult{Shares: o.Shares}
	if err := warmUp(ctx, api, o.Share); err != nil {
		return r, err
	}
	if err := measureDelivery(ctx, api, &o, &r); err != nil || !o.Floor {
		return r, err
	}
	var err error
	if r.UnreadCPU, err = measureUnread(ctx, api, &o); err != nil {
		return r, err
	}
	floor, err := Floor(ctx, o.Shares, o.Duration)
	r.Floor = &floor
	return r, err
}

// warmUp has the server make the share's rendition, by playing its last moment.
func warmUp(ctx context.Context, api *client.Client, share Share) error {
	if err := awaitAsset(ctx, api, share.Asset); err != nil {
		return err
	}
	asset, err := api.Asset(ctx, share.Asset)
	if err != nil {
		return err
	}
	_, err = Receive(ctx, api, ReceiveOptions{Share: share, Start: time.Duration(max(0, asset.DurationMS-200)) * time.Millisecond, MaxDuration: 200 * time.Millisecond})
	return err
}

func measureDelivery(ctx context.Context, api *client.Client, o *VideoOptions, r *VideoResult) error {
	sockets, err := openSockets(o.IP, o.Shares, true)
	defer closeSockets(sockets)
	if err != nil {
		return err
	}
	ms := &meters{format: o.Format, epoch: time.Now(), all: make([]meter, o.Shares)}
	for i, s := range sockets {
		ms.all[i].socket = s
	}
	stop := make(chan struct{})
	var reading sync.WaitGroup
	reading.Go(func() { ms.read(stop) })
	stopReading := sync.OnceFunc(func() { close(stop); reading.Wait() })
	defer stopReading()

	idle, err := readUsage(ctx, api)
	if err != nil {
		return err
	}
	c := crowd{api: api}
	defer c.end(ctx)
	if err := c.start(ctx, o, func(i int) netip.AddrPort { return sockets[i].Addr }, ms.begin); err != nil {
		return err
	}
	ms.setMeasuring(true)
	before, after, err := during(ctx, api, func() error { return askForKeys(ctx, ms, o) })
	ms.setMeasuring(false)
	if err != nil {
		return err
	}
	r.CPU, r.Memory = cpuPerStream(before, after, o.Shares), (after.memory-idle.memory)/1024/float64(o.Shares)
	r.BitrateKbps = (after.bytes - before.bytes) * 8 / 1000 / after.at.Sub(before.at).Seconds() / float64(o.Shares)
	r.BridgeHits, r.BridgeMisses, r.BridgeWaits = int(after.bridgeHits-before.bridgeHits), int(after.bridgeMisses-before.bridgeMisses), int(after.bridgeWaits-before.bridgeWaits)
	if o.PLI > 0 { // the last requests get the time to a regular key frame
		err = pause(ctx, clip.GOP.Duration()+readRound)
	}
	if err := errors.Join(err, c.stop(ctx, r)); err != nil {
		return err
	}
	err = pause(ctx, readRound) // for what is still on its way from a distant server
	stopReading()
	r.Lost = r.Sent
	for i := range ms.all {
		m := &ms.all[i]
		r.Lost, r.DroppedHere = r.Lost-int64(m.Received), r.DroppedHere+int64(m.socket.Dropped())
		if !m.askedAt.IsZero() {
			ms.keyLatency.add(time.Since(m.askedAt))
		}
	}
	r.Start, r.Lateness, r.KeyFrame = ms.start.spread(), ms.lateness.spread(), ms.keyLatency.spread()
	return err
}

// askForKeys lasts for the run's duration, and spreads the PLIs evenly over it.
func askForKeys(ctx context.Context, ms *meters, o *VideoOptions) error {
	began, order := time.Now(), rand.New(rand.NewPCG(o.Seed, 0)).Perm(o.Shares)
	total := int(o.PLI * float64(o.Shares) * o.Duration.Seconds())
	for i := range total {
		if err := pause(ctx, time.Until(began.Add(o.Duration/time.Duration(total)*time.Duration(i)))); err != nil {
			return err
		}
		if err := ms.askForKey(order[i%o.Shares]); err != nil {
			return err
		}
	}
	return pause(ctx, time.Until(began.Add(o.Duration)))
}

func measureUnread(ctx context.Context, api *client.Client, o *VideoOptions) (float64, error) {
	unread, err := sink.Open(o.IP, false)
	if err != nil {
		return 0, err
	}
	defer unread.Close()
	c := crowd{api: api}
	defer c.end(ctx)
	if err := c.start(ctx, o, func(int) netip.AddrPort { return unread.Addr }, func(int, netip.AddrPort, uint32, time.Time) {}); err != nil {
		return 0, err
	}
	before, after, err := during(ctx, api, func() error { return pause(ctx, o.Duration) })
	return cpuPerStream(before, after, o.Shares), err
}

func during(ctx context.Context, api *client.Client, run func() error) (before, after usage, err error) {
	if before, err = readUsage(ctx, api); err != nil {
		return before, after, err
	}
	if err := run(); err != nil {
		return before, after, err
	}
	after, err = readUsage(ctx, api)
	return before, after, err
}

func cpuPerStream(before, after usage, streams int) float64 {
	return (after.cpuSeconds - before.cpuSeconds) * 1e6 / after.at.Sub(before.at).Seconds() / float64(streams)
}
