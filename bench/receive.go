package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"sharecast/bench/internal/link"
	"sharecast/codecs/ffmpeg"
	"sharecast/control/client"
)

// A Step is a link's capacity from some time on.
type Step = link.Step

// ReceiveOptions describe one share, and the link that it crosses.
type ReceiveOptions struct {
	Share
	Out         string // the file to save; empty for none
	Loop        bool   // needs MaxDuration
	Start       time.Duration
	MaxDuration time.Duration

	Loss      float64 // the fraction of packets lost, each way
	RoundTrip time.Duration
	Capacity  []Step // toward the handset, in order of time
	Seed      uint64

	NACK  bool // ask for lost packets again
	TMMBR bool // tell the server each change of capacity
	// PLIEvery, if not 0, asks for a key frame this often. The handset also asks
	// whenever its picture breaks.
	PLIEvery time.Duration
}

// A ReceiveResult is how one share fared.
type ReceiveResult struct {
	File     string `json:"file,omitempty"`
	Encoding string `json:"encoding"`
	// Frames were due, and Decoded of them came whole and FFmpeg decoded them.
	Frames        int64   `json:"frames"`
	Decoded       int64   `json:"frames_decoded"`
	Seconds       float64 `json:"seconds"`
	Packets       int64   `json:"packets_sent"`
	Dropped       int     `json:"packets_dropped_by_link"`
	Retransmitted int64   `json:"packets_retransmitted"`
	StartMS       float64 `json:"start_ms"`
	KeyFrame      Spread  `json:"pli_to_key_frame"`
	Limits        []Limit `json:"limits,omitempty"`
}

// A Limit is how the server kept to one step of the link's capacity. Rates
// include IP, UDP and RTP headers, and leave out the step's first half second.
type Limit struct {
	AtSeconds float64 `json:"at_seconds"`
	Kbps      float64 `json:"kbps"`
	TMMBNMS   float64 `json:"tmmbn_ms,omitempty"`
	PeakKbps  float64 `json:"peak_kbps"` // over any two seconds
	MeanKbps  float64 `json:"mean_kbps"`
}

func (r ReceiveResult) String() string {
	var b strings.Builder
	if r.File != "" {
		fmt.Fprintf(&b, "saved\t%s\n", r.File)
	}
	fmt.Fprintf(&b, "received\t%.1f s of %s\nfirst packet\t%.1f ms after the play command\n", r.Seconds, r.Encoding, r.StartMS)
	if r.Frames > 0 {
		fmt.Fprintf(&b, "frames\t%d of %d decoded (%.1f%%)\n", r.Decoded, r.Frames, 100*float64(r.Decoded)/float64(r.Frames))
	}
	if r.Dropped > 0 {
		fmt.Fprintf(&b, "packets\t%d sent, %d dropped by the link, %d sent again\n", r.Packets, r.Dropped, r.Retransmitted)
	}
	if r.KeyFrame.Count > 0 {
		fmt.Fprintf(&b, "PLI to key frame\t%v\n", r.KeyFrame)
	}
	for _, l := range r.Limits {
		fmt.Fprintf(&b, "%g kbit/s from %g s\tpeak %.1f, mean %.1f (%.0f%%)", l.Kbps, l.AtSeconds, l.PeakKbps, l.MeanKbps, 100*l.MeanKbps/l.Kbps)
		if l.TMMBNMS > 0 {
			fmt.Fprintf(&b, ", TMMBN after %.1f ms", l.TMMBNMS)
		}
		b.WriteString("\n")
	}
	return b.String()
}

// maxShare is a little over the longest asset.
const maxShare = 65 * time.Minute

// Receive takes one share as a handset would. If ctx is cancelled on the way,
// it still saves what has come.
func Receive(ctx context.Context, api *client.Client, o ReceiveOptions) (ReceiveResult, error) {
	asset, err := api.Asset(ctx, o.Asset)
	if err != nil {
		return ReceiveResult{}, err
	}
	container := ffmpeg.Container{HasVideo: true}
	if o.Out != "" {
		if container, err = ffmpeg.ContainerFor(o.Out, o.Format); err != nil {
			return ReceiveResult{}, err
		}
	}
	if asset.Kind == "audio" {
		container.HasVideo = false
	} else if container.HasVideo && !asset.HasAudio && asset.State == client.AssetReady {
		container.Audio = ""
	}
	if !container.HasVideo && container.Audio == "" {
		return ReceiveResult{}, fmt.Errorf("asset %q has only sound; save it with --out in a .wav, .opus, .mp4 or .mkv file", o.Asset)
	}
	c, err := dial(ctx, api, &o, container)
	if err != nil {
		return ReceiveResult{}, err
	}
	defer c.hangUp(ctx)
	playing, cancel := context.WithTimeout(ctx, maxShare+o.MaxDuration)
	defer cancel()
	if err := c.run(playing); err != nil && !errors.Is(err, context.Canceled) {
		return ReceiveResult{}, err
	}
	tidy, cancel := tidyContext(ctx)
	defer cancel()
	session, err := api.Stop(tidy, c.session)
	if err != nil {
		return ReceiveResult{}, err
	}
	return c.result(session, container)
}

func (c *call) result(session client.Session, container ffmpeg.Container) (ReceiveResult, error) {
	r := ReceiveResult{
		File: c.options.Out, Frames: session.Stats.FramesSent + session.Stats.FramesThinned, Seconds: c.played.Seconds(),
		Packets: session.Stats.PacketsSent, Dropped: c.down.Dropped, Retransmitted: session.Stats.PacketsRetransmitted,
		StartMS: milliseconds(c.firstPacket), KeyFrame: c.keyLatency.spread(), Limits: c.limits(),
	}
	var tracks []ffmpeg.Track
	var encodings []string
	for i, s := range c.streams {
		if len(s.Frames) == 0 {
			return r, fmt.Errorf("no whole %s frame arrived at %s; is --ip an address that the server reaches?", session.Media[i].Kind, c.conns[i].LocalAddr())
		}
		tracks, encodings = append(tracks, ffmpeg.Track{Format: s.Format, Frames: s.Frames}), append(encodings, describeEncoding(session.Media[i]))
		r.Seconds = cmp.Or(r.Seconds, s.Frames[len(s.Frames)-1].Time.Duration().Seconds())
	}
	r.Encoding = strings.Join(encodings, ", ")
	if video := tracks[0]; video.Format.IsVideo() {
		decoder, err := ffmpeg.NewDecoder(video.Format)
		if err != nil {
			return r, err
		}
		defer decoder.Close()
		for i := range video.Frames {
			if decoder.Decode(&video.Frames[i]) == nil {
				r.Decoded++
			}
		}
	}
	if r.File == "" {
		return r, nil
	}
	return r, ffmpeg.Save(r.File, container, tracks)
}
