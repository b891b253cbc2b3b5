package bench

import (
	"time"

	"github.com/pion/rtp"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/link"
	"sharecast/codecs/clip"
)

// A phone is one handset behind its link. It does no I/O but through its
// streams' send.
type phone struct {
	options  *ReceiveOptions
	streams  []*stream // video first
	down, up *link.Link[packet]
	began    time.Time // at the play command; all other times count from it
	feedback feedbackState

	firstPacket time.Duration
	played      time.Duration
	sizes       []sample // of the video packets, as they left the server
	keyLatency  *histogram
}

type stream struct {
	handset.Buffer
	send func(rtcp []byte)
}

type packet struct {
	stream *stream
	data   []byte
	at     time.Time
}

// patience is the jitter buffer's depth, beyond the round trip.
const patience = 400 * time.Millisecond

func newPhone(o *ReceiveOptions, keyLatency *histogram) *phone {
	return &phone{
		options: o, keyLatency: keyLatency,
		down: link.New[packet](o.Loss, o.RoundTrip/2, o.Capacity, o.Seed),
		up:   link.New[packet](o.Loss, o.RoundTrip/2, nil, o.Seed+1),
	}
}

func (c *phone) addStream(format clip.Format) *stream {
	s := &stream{Buffer: handset.Buffer{Format: format, Patience: patience + c.options.RoundTrip}}
	c.streams = append(c.streams, s)
	return s
}

// enter puts a packet from the server on the link.
func (c *phone) enter(p packet) {
	at := p.at.Sub(c.began)
	if !handset.IsRTCP(p.data) {
		if c.firstPacket == 0 {
			c.firstPacket = at
		}
		if p.stream.Format.IsVideo() {
			c.sizes = append(c.sizes, sample{at, len(p.data) + link.Overhead})
		}
	}
	c.down.Send(p, len(p.data), at)
}

// step moves packets off both directions of the link, and lets the handset react.
func (c *phone) step(now time.Duration) {
	for p, ok := c.down.Receive(now); ok; p, ok = c.down.Receive(now) {
		media := new(rtp.Packet)
		if handset.IsRTCP(p.data) {
			if p.stream.NoteRTCP(p.data, now) {
				c.feedback.acknowledge(now)
			}
		} else if media.Unmarshal(p.data) == nil {
			p.stream.Push(media, now)
		}
	}
	c.react(now)
	for p, ok := c.up.Receive(now); ok; p, ok = c.up.Receive(now) {
		p.stream.send(p.data)
	}
}

// takeFrames returns the video since the last call, and forgets it, so that the
// phone can run for any time.
func (c *phone) takeFrames() []clip.Frame {
	frames := c.streams[0].Frames
	c.streams[0].Frames, c.feedback.framesSeen, c.sizes = nil, 0, c.sizes[:0]
	return frames
}
