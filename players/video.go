package players

import (
	"sharecast/codecs/clip"
	"sharecast/codecs/h263"
	"sharecast/codecs/h264"
	"sharecast/players/internal/socket"
)

// maxDelay is how long a frame may wait for room under a limit, or for its
// bridge. Then the rest of its group is left out, since it all depends on it.
const maxDelay = 500 * clip.Millisecond

// video sends pictures. splice.go chooses them, and adapt.go follows feedback.
type video struct {
	sender
	cursor
	next   clip.Ticks // in the item: no earlier frame is still to be sent
	run    run
	flight flight
	rungs  []clip.Spec // of the current item
	target int         // the rung to be on

	wantKey    bool
	splice     splice
	keys       keyRequests
	afterIDR   bool // the last frame was an IDR picture as the encoder numbered it
	rate       rateControl
	requested  *window // the receiver's limits; nil until it states one
	rtx        retransmitter
	negotiated window // this and history are large and sparsely used, so they come last
	history    history
}

// A flight is a frame that has partly left.
type flight struct {
	sentFrame
	packet, offset int
	due, gap       clip.Ticks // of its next burst, and between bursts
}

func newVideo(p *Player) *video { return &video{sender: newSender(p), rtx: newRetransmitter()} }

func (v *video) configure(stream Stream, now clip.Ticks, out *outbox) error {
	if v.transport != nil {
		v.land(now, out)
	}
	if stream.Route.RTP != v.Route.RTP && v.transport != nil && stream.Route.RTP.IsValid() {
		// Another address may be another receiver, on another link.
		v.wantKey, v.rate, v.requested = true, rateControl{}, nil
		v.retarget()
	}
	if stream.Format != v.Format || stream.PayloadType != v.PayloadType {
		v.wantKey, v.history = true, history{}
	}
	v.negotiated.limits = [2]clip.Limit{}
	copy(v.negotiated.limits[:], stream.Limits)
	return v.sender.configure(stream, v, now)
}

func (v *video) active() bool { return v.Send && !v.rate.paused() }

// send begins the cued frame if it is due, and returns when to call again.
func (v *video) send(c cue, play *playback, now clip.Ticks, out *outbox) clip.Ticks {
	due := play.origin + c.at
	if due > now {
		return due
	}
	f := c.frame
	if f != nil && f.Key && v.afterIDR {
		// If this fails the picture still decodes nearly everywhere.
		if renumbered, err := h264.RenumberIDR(f, v.rungs[v.run.rung]); err == nil {
			f = renumbered
		}
	}
	if f == nil || !v.fits(len(f.Sizes), len(f.Data), now) {
		if now-due <= maxDelay {
			return now + tick
		}
		v.thin()
		return now
	}
	v.afterIDR = f.Key && f == c.frame && v.Format.IsH264()
	v.consume(f, now)

	bursts := clip.Ticks(len(f.Sizes)+socket.MaxBatch-1) / socket.MaxBatch
	v.flight = flight{sentFrame: sentFrame{f, due, v.sequence}, due: now, gap: min(v.run.interval*3/4/bursts, 2*tick)}
	v.history.add(v.flight.sentFrame)
	v.sequence += uint16(len(f.Sizes))
	v.busyUntil = due + v.rungs[0].Cadence.Time(1)
	v.stats.Frames++
	if wake := v.sendFlight(now, out); wake != never {
		return wake
	}
	if len(v.run.frames) > 0 && !v.keys.pending && v.splice.clip == nil {
		return play.origin + min(v.base+v.run.frames[0].Time, play.end)
	}
	return now
}

func (v *video) fits(packets, bytes int, now clip.Ticks) bool {
	return v.negotiated.fits(packets, bytes, now) && v.requested.fits(packets, bytes, now)
}

func (v *video) count(packets, bytes int, now clip.Ticks) {
	v.negotiated.add(packets, bytes, now)
	v.requested.add(packets, bytes, now)
}

// sendFlight sends the next burst of the frame in flight, if that is due, and
// returns when the one after is. Bursts spare the short queue of a radio link.
func (v *video) sendFlight(now clip.Ticks, out *outbox) clip.Ticks {
	f := &v.flight
	if f.frame == nil {
		return never
	}
	if f.due > now {
		return f.due
	}
	for end := min(f.packet+socket.MaxBatch, len(f.frame.Sizes)); f.packet < end; f.packet++ {
		size := int(f.frame.Sizes[f.packet])
		head := v.addPacket(out, rtpHeader, f.sentFrame, f.packet, f.frame.Data[f.offset:f.offset+size])
		putHeader(head, v.PayloadType, f.packet == len(f.frame.Sizes)-1, f.sequence+uint16(f.packet), v.timestamp(f.time), v.Link.SSRC)
		f.offset += size
	}
	packets, bytes := v.flushMedia(now, out)
	v.count(packets, bytes, now)
	if f.packet == len(f.frame.Sizes) {
		f.frame = nil
		return never
	}
	f.due = now + max(1, f.gap-tick/2)
	return f.due
}

// addPacket adds payload n of a frame, and returns headLen bytes before it.
func (v *video) addPacket(out *outbox, headLen int, f sentFrame, n int, payload []byte) []byte {
	if n > 0 || !v.Format.IsH263() || len(payload) < h263.StampLength {
		return out.Add(headLen, payload)
	}
	head := out.Add(headLen+h263.StampLength, payload[h263.StampLength:])
	copy(head[headLen:], payload)
	h263.Stamp(head[headLen:], v.Format, f.time)
	return head[:headLen]
}

// land sends the rest of the frame in flight at once, so that a receiver is
// never left with half a picture.
func (v *video) land(now clip.Ticks, out *outbox) {
	for v.flight.frame != nil {
		v.flight.due = now
		v.sendFlight(now, out)
	}
}

func (v *video) stop(now clip.Ticks, out *outbox) {
	v.land(now, out)
	v.run, v.splice, v.rungs = run{}, splice{}, nil
}
