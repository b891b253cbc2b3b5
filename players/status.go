package players

import (
	"fmt"
	"net/netip"
	"time"

	"sharecast/codecs/clip"
)

// Status is a player at one moment.
type Status struct {
	Playing  bool // there is a program, paused or not
	Paused   bool // by a command, or because no stream may send
	Label    Label
	Position clip.Ticks // in the program
	Length   clip.Ticks // of one pass through the program
	Video    Stats
	Audio    Stats
}

// Stats describe one stream.
type Stats struct {
	Remote netip.AddrPort // where it goes, after latching
	Rung   clip.Spec      // video: what is being sent

	Packets       int64 // RTP, with retransmissions
	Bytes         int64 // with RTP headers
	Frames        int64
	KeyFrames     int64
	FramesThinned int64 // left out to hold a limit
	Retransmitted int64
	SendErrors    int64
	Unreachable   int64 // ICMP errors

	// Counts of what the peer sent.
	Reports, PLI, FIR, NACK, TMMBR, REMB int64
	Malformed                            int64
	Strangers                            int64 // packets from elsewhere, or that failed SRTP

	// From the last receiver report.
	FractionLost float64
	PacketsLost  int64
	Jitter       time.Duration
	RoundTrip    time.Duration
}

// Status returns the state and statistics.
func (p *Player) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	var s Status
	if p.play != nil {
		s.Playing, s.Label, s.Length = true, p.play.Label, p.play.Length()
		s.Paused = p.play.paused || p.activity() == activity{}
		s.Position = p.play.position(p.lane.pacer.now()) % s.Length
	}
	if p.video != nil {
		s.Video = p.video.snapshot()
	}
	if p.audio != nil {
		s.Audio = p.audio.snapshot()
	}
	return s
}

func (s *sender) snapshot() Stats {
	if s.transport != nil {
		s.stats.Remote = s.transport.remote()
	}
	return s.stats
}

// presence is the evidence on whether a receiver is still there.
type presence struct {
	since   clip.Ticks // the last negotiation
	heard   clip.Ticks // the last packet from the peer
	reports int
	left    bool // its last word was an RTCP BYE

	refusal                   error // why packets bounce
	refusedFirst, refusedLast clip.Ticks
}

const (
	// Hosts ration ICMP errors, so a run of them may have gaps this long.
	refusalGap = 3 * clip.Second
	// A peer that changes its SSRC says BYE too, and is soon heard again.
	byeGrace = 10 * clip.Second
)

func (p *presence) refuse(err error, now clip.Ticks) {
	if p.refusal == nil || now-p.refusedLast > refusalGap {
		p.refusedFirst = now
	}
	p.refusal, p.refusedLast = err, now
}

// absence says why the receiver seems gone for timeout, or is empty.
func (p *presence) absence(now, timeout clip.Ticks) string {
	switch silence := now - max(p.heard, p.since); {
	case p.left && silence >= min(timeout, byeGrace):
		return "the receiver sent an RTCP BYE"
	case silence < timeout:
		return ""
	case p.refusal != nil && now-p.refusedLast <= refusalGap && p.refusedLast-p.refusedFirst >= timeout:
		return fmt.Sprintf("nothing can be sent to the receiver: %v", p.refusal)
	case p.reports >= 3: // only a peer with a habit of reporting can be missed
		return "the receiver's RTCP reports stopped"
	default:
		return ""
	}
}

// Absence reports signs that a player is no longer wanted. gone says why its
// receiver has seemed gone for timeout, or is empty. idle is how long no media
// has been sent and no packet received.
func (p *Player) Absence(timeout time.Duration) (gone string, idle time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.lane.pacer.now()
	var heard, active clip.Ticks
	accepted := false
	for s := range p.senders {
		heard = max(heard, s.presence.heard)
		active = max(active, s.presence.since, s.presence.heard, s.busyUntil)
		accepted = accepted || s.busyUntil > now-refusalGap && (s.presence.refusal == nil || now-s.presence.refusedLast > refusalGap)
	}
	for s := range p.senders {
		either := s.presence // a peer that shows itself on one stream is there
		if either.heard = heard; accepted {
			either.refusal = nil
		}
		if gone == "" {
			gone = either.absence(now, clip.TicksOf(timeout))
		}
	}
	if p.play != nil && !p.play.paused && p.activity() != (activity{}) {
		active = now
	}
	return gone, max(0, now-active).Duration()
}
