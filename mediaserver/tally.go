package mediaserver

import (
	"maps"
	"sync"
)

// Outcomes count what has finished since the server started.
type Outcomes struct {
	Sessions, Plays map[Reason]int64
	// These are for MSRP.
	BytesSent, MessagesReceived, BytesReceived int64
}

type tally struct {
	mu sync.Mutex
	Outcomes
}

func newTally() *tally {
	return &tally{Outcomes: Outcomes{Sessions: map[Reason]int64{}, Plays: map[Reason]int64{}}}
}

func (t *tally) count(e *Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch e.Type {
	case EventSessionEnded:
		t.Sessions[e.Reason]++
	case EventPlayFinished:
		if t.Plays[e.Reason]++; e.Transfer != nil {
			t.BytesSent += e.Transfer.Bytes
		}
	case EventMessageReceived:
		t.MessagesReceived++
		t.BytesReceived += e.Message.Size
	default:
	}
}

// Outcomes returns the counts so far.
func (s *Server) Outcomes() Outcomes {
	s.tally.mu.Lock()
	defer s.tally.mu.Unlock()
	o := s.tally.Outcomes
	o.Sessions, o.Plays = maps.Clone(o.Sessions), maps.Clone(o.Plays)
	return o
}
