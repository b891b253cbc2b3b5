package players

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/pion/rtcp"

	"sharecast/codecs/clip"
)

// A sentFrame is all that is needed to make a frame's packets again.
type sentFrame struct {
	frame    *clip.Frame
	time     clip.Ticks // on the player's clock
	sequence uint16     // of its first packet
}

// history is the last frames sent: two seconds at the highest frame rate.
type history struct {
	next   int
	frames [64]sentFrame
}

func (h *history) add(f sentFrame) {
	h.frames[h.next] = f
	h.next = (h.next + 1) % len(h.frames)
}

// find returns the frame that a packet was in, and its place there.
func (h *history) find(sequence uint16) (f sentFrame, n int, ok bool) {
	for _, f := range &h.frames {
		if n := int(sequence - f.sequence); f.frame != nil && n < len(f.frame.Sizes) {
			return f, n, true
		}
	}
	return sentFrame{}, 0, false
}

// Retransmissions may use a quarter of the rung's bitrate, and draw that a
// second ahead. A packet older than maxRepairAge is past being shown.
const (
	repairShare  = 4
	repairCredit = clip.Second
	maxRepairAge = 2 * clip.Second
)

type retransmitter struct {
	sequence uint16 // of the RTX stream
	pace     pace
}

func newRetransmitter() retransmitter { return retransmitter{sequence: uint16(rand.Uint32N(1 << 15))} }

func (v *video) retransmit(lost []rtcp.NackPair, now clip.Ticks, out *outbox) {
	if !v.active() {
		return
	}
	for _, pair := range lost {
		for sequence := range pair.Range {
			if !v.rtx.pace.ready(now, repairCredit) {
				return
			}
			if f, n, ok := v.history.find(sequence); ok && now-f.time <= maxRepairAge {
				v.resend(f, n, now, out)
			}
		}
	}
}

func (v *video) resend(f sentFrame, n int, now clip.Ticks, out *outbox) {
	offset := 0
	for _, size := range f.frame.Sizes[:n] {
		offset += int(size)
	}
	payload := f.frame.Data[offset : offset+int(f.frame.Sizes[n])]
	// The rest of a frame in flight has been promised its room.
	packets, bytes := 1, len(payload)+2
	if flight := &v.flight; flight.frame != nil {
		if flight.sentFrame == f && n >= flight.packet {
			return
		}
		packets, bytes = packets+len(flight.frame.Sizes)-flight.packet, bytes+len(flight.frame.Data)-flight.offset
	}
	if !v.fits(packets, bytes, now) {
		return
	}
	sequence, marker := f.sequence+uint16(n), n == len(f.frame.Sizes)-1
	if v.RTXType == 0 {
		putHeader(v.addPacket(out, rtpHeader, f, n, payload), v.PayloadType, marker, sequence, v.timestamp(f.time), v.Link.SSRC)
		packets, bytes = v.flushMedia(now, out)
	} else { // RFC 4588 §4
		head := v.addPacket(out, rtpHeader+2, f, n, payload)
		putHeader(head, v.RTXType, marker, v.rtx.sequence, v.timestamp(f.time), v.Link.RTXSSRC)
		binary.BigEndian.PutUint16(head[rtpHeader:], sequence)
		v.rtx.sequence++
		packets, bytes = v.flush(now, out)
	}
	v.count(packets, bytes, now)
	v.rtx.pace.spend(now, clip.Ticks(8*bytes*repairShare)*clip.Second/clip.Ticks(v.stats.Rung.Bitrate))
	v.stats.Retransmitted++
}
