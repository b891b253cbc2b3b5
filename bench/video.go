package bench

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"sharecast/bench/internal/handset"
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

// Video runs many looping shares at once. It is the plain case of [Load].
func Video(ctx context.Context, api *client.Client, o VideoOptions) (VideoResult, error) {
	options := LoadOptions{Share: o.Share, Shares: o.Shares, Ramp: o.Ramp, Duration: o.Duration, PLI: o.PLI, Seed: o.Seed, SIP: o.SIP}
	run := func() (VideoResult, error) {
		r, err := Load(ctx, api, options)
		if err == nil && r.Failed > 0 {
			err = errors.New(r.Failure)
		}
		return r.VideoResult, err
	}
	r, err := run()
	if err != nil || !o.Floor {
		return r, err
	}
	options.Sample, options.PLI = 1, 0
	unread, err := run()
	if err != nil {
		return r, err
	}
	floor, err := Floor(ctx, o.Shares, o.Duration)
	r.UnreadCPU, r.Floor = unread.CPU, &floor
	return r, err
}
