package handset

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"sharecast/codecs/clip"
)

// maxGap bounds how many missing packets are waited for.
const maxGap = 200

// A Buffer puts the packets of one stream in order, and joins them into frames.
// After a packet that never comes, it drops everything up to a key frame, so
// what it gives out is what a handset could show undamaged.
type Buffer struct {
	Tally
	Format clip.Format
	// Patience is how long a missing packet is waited for.
	Patience time.Duration
	// Frames are the whole ones so far, with times from the first packet.
	Frames []clip.Frame

	slots   []slot // from the next packet to play
	next    int    // its extended sequence number
	origin  uint32
	current clip.Frame
	intact  bool // every packet since a key frame has come
}

type slot struct {
	packet        *rtp.Packet // nil while it is missing
	missed, asked time.Duration
}

// Push takes a packet, which may be a retransmission.
func (b *Buffer) Push(p *rtp.Packet, now time.Duration) {
	if p.PayloadType == RTXType {
		if len(p.Payload) <= 2 || b.Received == 0 {
			return
		}
		p.SequenceNumber, p.Payload = binary.BigEndian.Uint16(p.Payload), p.Payload[2:]
	} else if b.Add(p.SequenceNumber); b.Received == 1 {
		b.next, b.origin = int(p.SequenceNumber), p.Timestamp
	}
	at := b.Extend(p.SequenceNumber) - b.next
	if at > len(b.slots)+maxGap {
		b.slots, b.next, b.intact, at = nil, b.next+at, false, 0
	}
	for len(b.slots) <= at {
		b.slots = append(b.slots, slot{missed: now, asked: -time.Hour})
	}
	if at >= 0 && len(p.Payload) > 0 {
		b.slots[at].packet = p
	}
	b.Play(now)
}

// Play moves on past every packet that has come or been given up.
func (b *Buffer) Play(now time.Duration) {
	for ; len(b.slots) > 0; b.slots, b.next = b.slots[1:], b.next+1 {
		switch s := b.slots[0]; {
		case s.packet != nil:
			b.take(s.packet)
		case now-s.missed < b.Patience:
			return
		default:
			b.intact = false
		}
	}
}

func (b *Buffer) take(p *rtp.Packet) {
	if (!b.intact || len(b.current.Sizes) == 0) && StartsKeyFrame(p.Payload, b.Format) {
		b.intact, b.current = true, clip.Frame{Key: true}
	}
	if !b.intact {
		return
	}
	b.current.AddPayload(p.Payload)
	if p.Marker || !b.Format.IsVideo() {
		b.current.Time = clip.Ticks(p.Timestamp-b.origin) * clip.Second / clip.Ticks(b.Format.ClockRate())
		b.Frames, b.current = append(b.Frames, b.current), clip.Frame{}
	}
}

// NeedsKeyFrame reports whether the picture is broken.
func (b *Buffer) NeedsKeyFrame() bool { return b.Received > 0 && !b.intact }

// Missing returns the packets to ask for: those not asked for within retry.
func (b *Buffer) Missing(now, retry time.Duration) (lost []uint16) {
	for i := range b.slots {
		if s := &b.slots[i]; s.packet == nil && now-s.asked >= retry && len(lost) < maxGap {
			lost, s.asked = append(lost, uint16(b.next+i)), now
		}
	}
	return lost
}
