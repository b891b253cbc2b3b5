package players

import "sharecast/codecs/clip"

// Loss is in 256ths, as receiver reports state it.
const (
	heavyLoss = 13 // 5%
	// A receiver that asks for retransmissions gets by with more.
	heavyRepairedLoss = 26 // 10%
	lightLoss         = 5  // 2%

	// So many reports of heavy loss in a row, and this long since the last
	// change, make a step down.
	lossReports = 2
	lossSettle  = clip.Second
	// Light loss for this long makes a step up. Each step up that brings the loss
	// back doubles the wait.
	minProbeWait = 5 * clip.Second
	maxProbeWait = 80 * clip.Second
	probeTrial   = 15 * clip.Second

	minREMB = 8000
)

// rateControl decides which rung a receiver can take. It does no I/O.
type rateControl struct {
	tmmbr, remb *clip.Limit
	repairedAt  clip.Ticks // the last NACK
	estimate    int        // the last REMB
	congested   bool       // one has been lower than the one before

	ceiling    int // the bitrate that loss has brought us down to; 0 for none
	heavy      int // reports in a row
	changedAt  clip.Ticks
	probedAt   clip.Ticks
	clearSince clip.Ticks
	probeWait  clip.Ticks
}

func (r *rateControl) paused() bool { return r.tmmbr != nil && r.tmmbr.Bitrate == 0 }

func (r *rateControl) limits() (limits [2]clip.Limit) {
	for i, l := range []*clip.Limit{r.tmmbr, r.remb} {
		if l != nil {
			limits[i] = *l
		}
	}
	return limits
}

// rung is the best one that fits, or else the lowest.
func (r *rateControl) rung(rungs []clip.Spec) int {
	for i, spec := range rungs {
		if (r.tmmbr == nil || r.tmmbr.Allows(spec)) && (r.remb == nil || r.remb.Allows(spec)) && (r.ceiling == 0 || spec.Bitrate <= r.ceiling) {
			return i
		}
	}
	return max(0, len(rungs)-1)
}

// report takes the fraction lost from a receiver report.
func (r *rateControl) report(loss uint8, rungs []clip.Spec, now clip.Ticks) {
	threshold := uint8(heavyLoss)
	if r.repairedAt != 0 && now-r.repairedAt < 10*clip.Second {
		threshold = heavyRepairedLoss
	}
	if r.heavy++; loss < threshold {
		r.heavy = 0
	}
	if loss > lightLoss {
		r.clearSince = now
	}
	switch {
	case r.heavy >= lossReports && now-r.changedAt >= lossSettle:
		if r.probedAt != 0 && now-r.probedAt < probeTrial {
			r.probeWait = min(2*r.probeWait, maxProbeWait)
		}
		// What got through is the best guess at the link's capacity.
		through := rungs[r.rung(rungs)].Bitrate * (256 - int(min(loss, 128))) / 256
		r.ceiling = max(through*9/10, rungs[len(rungs)-1].Bitrate)
		r.heavy, r.changedAt, r.probedAt, r.probeWait = 0, now, 0, max(r.probeWait, minProbeWait)
	case r.ceiling != 0 && now-r.clearSince >= r.probeWait:
		if r.probedAt != 0 { // the last step held
			r.probeWait = minProbeWait
		}
		if r.ceiling = r.ceiling * 7 / 5; r.ceiling >= rungs[0].Bitrate {
			r.ceiling = 0
		}
		r.changedAt, r.probedAt, r.clearSince = now, now, now
	}
}
