package players

import (
	"slices"
	"time"

	"sharecast/players/internal/feedback"
)

var (
	// FeedbackKinds name the entries of [Totals.Feedback].
	FeedbackKinds = [...]string{"report", "pli", "fir", "nack", "tmmbr", "remb"}
	// LatenessBounds are the tops of all but the last entry of [Totals.Lateness].
	LatenessBounds = [...]time.Duration{time.Millisecond, 2 * time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 20 * time.Millisecond, 50 * time.Millisecond, 200 * time.Millisecond}
)

// Totals are counts over all of a pacer's players, past and present.
type Totals struct {
	Packets, Bytes int64 // RTP, with RTP headers
	// BridgeWaits counts the times that a player wanted a bridge and had to go
	// on without one.
	BridgeWaits int64
	Feedback    [len(FeedbackKinds)]int64
	// Lateness counts ticks by how long after their time their last packet left.
	Lateness    [len(LatenessBounds) + 1]int64
	LatenessSum time.Duration
}

// Totals returns the counts so far.
func (p *Pacer) Totals() Totals {
	var t Totals
	for _, l := range p.lanes {
		t.Packets += l.packets.Load()
		t.Bytes += l.bytes.Load()
		t.BridgeWaits += l.bridgeWaits.Load()
		t.LatenessSum += time.Duration(l.latenessSum.Load())
		for i := range t.Feedback {
			t.Feedback[i] += l.feedback[i].Load()
		}
		for i := range t.Lateness {
			t.Lateness[i] += l.lateness[i].Load()
		}
	}
	return t
}

func (l *lane) countFeedback(m *feedback.Messages) {
	for i, came := range [len(FeedbackKinds)]bool{m.Report != nil, m.PLI, m.FIR != nil, m.NACK != nil, m.TMMBR != nil, m.REMB != nil} {
		if came {
			l.feedback[i].Add(1)
		}
	}
}

func (l *lane) countLateness(d time.Duration) {
	i, _ := slices.BinarySearch(LatenessBounds[:], d)
	l.lateness[i].Add(1)
	l.latenessSum.Add(int64(d))
}
