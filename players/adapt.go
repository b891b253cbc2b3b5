package players

import (
	"github.com/pion/rtp"

	"sharecast/codecs/clip"
	"sharecast/players/internal/feedback"
)

func (*video) onRTP(*rtp.Header, []byte, clip.Ticks) {}

func (v *video) onMoved() { v.wantKey = true }

func (v *video) onFeedback(m *feedback.Messages, now clip.Ticks, out *outbox) {
	if m.PLI {
		v.stats.PLI++
		v.requestKey(now)
	}
	if m.FIR != nil {
		v.stats.FIR++
		if v.keys.lastFIR == nil || *v.keys.lastFIR != *m.FIR { // RFC 5104 §4.3.1.2
			v.keys.lastFIR = m.FIR
			v.keys.pending = true
		}
	}
	if m.NACK != nil {
		v.stats.NACK++
		v.rate.repairedAt = now
		v.retransmit(m.NACK, now, out)
	}
	if m.TMMBR != nil {
		v.changeRate("tmmbr", now, func() {
			v.rate.tmmbr = &clip.Limit{Bitrate: m.TMMBR.Bitrate(), Overhead: m.TMMBR.Overhead()}
		})
	}
	if m.REMB != nil {
		v.stats.REMB++
		v.rate.congested = v.rate.congested || *m.REMB < v.rate.estimate-v.rate.estimate/32
		v.rate.estimate = *m.REMB
	}
	if m.REMB != nil && (v.rate.congested || !v.RisingEstimates) {
		// An estimate is never a request to pause.
		v.changeRate("remb", now, func() { v.rate.remb = &clip.Limit{Bitrate: max(*m.REMB, minREMB), Overhead: rtpHeader} })
	}
	if m.Report != nil && v.rungs != nil {
		cause := "recovery"
		if m.Report.FractionLost >= heavyLoss {
			cause = "loss"
		}
		v.changeRate(cause, now, func() { v.rate.report(m.Report.FractionLost, v.rungs, now) })
	}
}

// changeRate applies a change to the rate control, and acts on the outcome.
func (v *video) changeRate(cause string, now clip.Ticks, change func()) {
	before, target, paused := v.player.activity(), v.target, v.rate.paused()
	change()
	v.retarget()
	if limits := v.rate.limits(); limits != [2]clip.Limit{} {
		// A drop starts with an empty window: what was sent under the old limit
		// must not hold up the key frame of the new one.
		if v.requested == nil || v.target > target && cause != "loss" {
			v.requested = new(window)
		}
		v.requested.limits = limits
	}
	v.player.rejoin(before, now)
	if v.rungs != nil && (v.target != target || v.rate.paused() != paused) {
		e := Event{Kind: RateChanged, Cause: cause}
		if !v.rate.paused() {
			e.Rung = v.rungs[v.target]
		}
		v.player.emit(e, now)
	}
}

func (v *video) retarget() {
	if !v.rate.paused() || v.target >= len(v.rungs) {
		v.target = v.rate.rung(v.rungs)
	}
	if v.splice.clip != nil && v.splice.rung != v.target {
		v.splice = splice{}
	}
}

// requestKey takes a picture loss indication. One that crossed our last key
// frame on the wire is already answered. The round trip is only an estimate, so
// a doubtful one gets a key frame.
func (v *video) requestKey(now clip.Ticks) {
	if v.stats.KeyFrames == 0 || now-v.keys.lastKey >= clip.TicksOf(v.stats.RoundTrip)*3/4-10*clip.Millisecond {
		v.keys.pending = true
	}
}

// Requested key frames come this far apart at least, and over time at one per
// keyCost. Requests in between wait, and are answered together.
const (
	keyGap    = 200 * clip.Millisecond
	keyCost   = 500 * clip.Millisecond
	keyCredit = 3 * keyCost
)

// keyRequests bounds what a receiver's requests for key frames can cost.
type keyRequests struct {
	pending   bool
	lastKey   clip.Ticks
	notBefore clip.Ticks
	pace      pace
	lastFIR   *feedback.FIR
}

func (k *keyRequests) due(now clip.Ticks) bool {
	return k.pending && now >= k.notBefore && k.pace.ready(now, keyCredit)
}

// answer notes that a key frame is leaving.
func (k *keyRequests) answer(now clip.Ticks) {
	if k.pending {
		k.pace.spend(now, keyCost)
		k.notBefore = now + keyGap
	}
	k.pending, k.lastKey = false, now
}
