package sipapi

import (
	"time"

	"sharecast/mediaserver"
)

// linger lets a handset play out its jitter buffer before we hang up.
const linger = 200 * time.Millisecond

// A script is what a call plays, and when it ends.
type script struct {
	play    *mediaserver.Play // nil to wait for commands
	repeats int               // after the first play
	delay   time.Duration     // before each of those
	limit   time.Duration     // of the whole, or 0
	keep    bool              // the call outlasts its plays
}

// run starts a call that is set up, and returns when its session has ended. A
// play that a command stops leaves the call up, and one that a command starts
// takes the place of the script's.
func (l *link) run(s script) {
	if err := l.leg.Start(); err != nil {
		endWith(l.leg, err)
		return
	}
	var limit, again, over <-chan time.Time
	if s.limit > 0 {
		limit = time.After(s.limit)
	}
	finished := l.leg.Finished()
	if s.keep || s.play == nil {
		finished = nil
	}
	for ours := 1; ; {
		select {
		case <-l.leg.Done():
			return
		case <-l.call.Done():
			endWith(l.leg, l.call.Err())
		case outcome := <-finished:
			switch {
			case outcome.Reason == mediaserver.ReasonFailed:
				l.leg.End(outcome.Reason, outcome.Detail, 0)
			case outcome.Reason != mediaserver.ReasonCompleted:
			case outcome.Number == ours && s.repeats > 0 && l.streams():
				again = time.After(s.delay)
			default:
				again, over = nil, time.After(linger)
			}
		case <-again:
			if l.leg.Session().Play == nil {
				s.repeats, ours = s.repeats-1, ours+1
				if _, err := l.server.Play(l.call.Context(), l.id, *s.play); err != nil {
					endWith(l.leg, err)
				}
			}
		case <-over:
			if l.leg.Session().Play == nil {
				l.leg.End(mediaserver.ReasonCompleted, "", 0)
			}
		case <-limit:
			l.leg.End(mediaserver.ReasonCompleted, "", 0)
		}
	}
}

// streams reports whether the call has sent RTP, as against a file, which is sent only once.
func (l *link) streams() bool {
	for _, m := range l.leg.Session().Media {
		if m.Stats.Packets > 0 {
			return true
		}
	}
	return false
}
