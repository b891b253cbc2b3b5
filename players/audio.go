package players

import (
	"errors"
	"slices"

	"github.com/pion/rtp"

	"sharecast/codecs/clip"
	"sharecast/players/internal/feedback"
)

// audio sends packets on an unbroken grid. An item's length is rarely a whole
// number of packets, so each item starts on the nearest one: sound stays within
// half a packet of the picture, and the error never adds up.
type audio struct {
	sender
	cursor
	at     clip.Ticks // the next packet's place on the timeline
	digits digitDetector
}

func newAudio(p *Player) *audio { return &audio{sender: newSender(p)} }

func (a *audio) seek(play *playback, to clip.Ticks) { a.cursor, a.at = play.locate(to), to }

var errShortAudio = errors.New("the sound ends before the asset does")

func (a *audio) cue(play *playback) cue {
	middle := a.at + a.PacketTime/2
	if middle >= play.end {
		return cue{at: never}
	}
	for middle >= a.base+play.Items[a.index].Length {
		a.cursor = play.after(a.cursor)
	}
	view := play.Items[a.index].Audio.View()
	switch n := int((middle - a.base) / a.PacketTime); {
	case n < len(view.Frames):
		return cue{at: a.at, frame: &view.Frames[n]}
	case view.Err != nil:
		return cue{at: a.at, err: view.Err}
	case view.Finished:
		return cue{at: a.at, err: errShortAudio}
	default:
		return cue{at: a.at, starved: true}
	}
}

// send sends the cued packet if it is due, and returns when to call again.
func (a *audio) send(c cue, play *playback, now clip.Ticks, out *outbox) clip.Ticks {
	due := play.origin + c.at
	if due > now {
		return due
	}
	talkspurt := due != a.busyUntil || a.stats.Packets == 0 // RFC 3551 §4.1
	putHeader(out.Add(rtpHeader, c.frame.Data), a.PayloadType, talkspurt, a.sequence, a.timestamp(due), a.Link.SSRC)
	a.flushMedia(now, out)
	a.sequence++
	a.at += a.PacketTime
	a.busyUntil = due + a.PacketTime
	return a.busyUntil
}

func (*audio) onFeedback(*feedback.Messages, clip.Ticks, *outbox) {}

func (*audio) onMoved() {}

func (a *audio) onRTP(header *rtp.Header, payload []byte, now clip.Ticks) {
	if !slices.Contains(a.DigitTypes, header.PayloadType) {
		return
	}
	if digit, ok := a.digits.detect(header, payload, now); ok {
		a.player.emit(Event{Kind: Digit, Digit: digit}, now)
	}
}

// A digitDetector finds each key press once among the many packets that RFC
// 4733 spends on it, whichever of them arrive and in whatever order.
type digitDetector struct {
	seen      bool
	ssrc      uint32
	timestamp uint32 // the start of the latest event, which identifies it
	code      byte
	ended     bool
	lastHeard clip.Ticks
	pace      pace
}

const digitNames = "0123456789*#ABCD"

func (d *digitDetector) detect(header *rtp.Header, payload []byte, now clip.Ticks) (digit byte, ok bool) {
	if len(payload) < 4 || int(payload[0]) >= len(digitNames) {
		return 0, false
	}
	code, ended := payload[0], payload[1]&0x80 != 0
	if d.seen && header.SSRC == d.ssrc {
		switch ahead := int32(header.Timestamp - d.timestamp); {
		case ahead == 0 && code == d.code:
			d.ended, d.lastHeard = d.ended || ended, now
			return 0, false
		case ahead < 0 && now-d.lastHeard < 2*clip.Second: // a straggler; later, it means a new clock
			return 0, false
		case ahead == 0xffff && code == d.code && !d.ended && !header.Marker: // a long press goes on: §2.5.1.3
			d.timestamp, d.ended, d.lastHeard = header.Timestamp, ended, now
			return 0, false
		}
	}
	d.seen, d.ssrc, d.timestamp, d.code, d.ended, d.lastHeard = true, header.SSRC, header.Timestamp, code, ended, now
	// No finger is this fast; a flood must not push other events out of the log.
	return digitNames[code], d.pace.allow(now, 50*clip.Millisecond, 100*50*clip.Millisecond)
}
