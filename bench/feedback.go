package bench

import (
	"time"

	"sharecast/bench/internal/link"
	"sharecast/codecs/clip"
)

// feedbackState is what a phone has asked for.
type feedbackState struct {
	reportAt   time.Duration
	keyAskedAt time.Duration // of the oldest PLI with no answer; 0 for none
	pliAt      time.Duration // of the last
	framesSeen int

	limits    []requestedLimit
	requestAt time.Duration // of the last TMMBR
}

type requestedLimit struct {
	bitrate      int
	at, answered time.Duration
}

// noLimit is what a TMMBR says when the link has none.
const noLimit = 100_000_000

func (f *feedbackState) acknowledge(now time.Duration) {
	if n := len(f.limits); n > 0 && f.limits[n-1].answered == 0 {
		f.limits[n-1].answered = now
	}
}

func (c *phone) react(now time.Duration) {
	f, o := &c.feedback, c.options
	send := func(s *stream, data []byte) { c.up.Send(packet{stream: s, data: data}, len(data), now) }
	report := now >= f.reportAt
	if report {
		f.reportAt = now + time.Second
	}
	for _, s := range c.streams {
		if s.Play(now); report && s.Received > 0 {
			send(s, s.Report(now))
		}
	}
	video, retry := c.streams[0], o.RoundTrip+20*time.Millisecond
	if !video.Format.IsVideo() || video.Received == 0 {
		return
	}
	if lost := video.Missing(now, retry); lost != nil && o.NACK {
		send(video, video.NACK(lost))
	}
	for ; f.framesSeen < len(video.Frames); f.framesSeen++ {
		if video.Frames[f.framesSeen].Key && f.keyAskedAt != 0 {
			c.keyLatency.add(now - f.keyAskedAt)
			f.keyAskedAt = 0
		}
	}
	if since := now - f.pliAt; c.played == 0 && (video.NeedsKeyFrame() && since > retry+200*time.Millisecond || o.PLIEvery > 0 && since >= o.PLIEvery) {
		if f.pliAt = now; f.keyAskedAt == 0 {
			f.keyAskedAt = now
		}
		send(video, video.PLI())
	}
	if request := f.nextRequest(c.down.Capacity(now), now, retry+100*time.Millisecond); request > 0 && o.TMMBR {
		send(video, video.TMMBR(request, link.Overhead+rtpHeader))
	}
}

// nextRequest notes a change of capacity, and returns a bitrate if a TMMBR is
// due. It is repeated until the TMMBN comes.
func (f *feedbackState) nextRequest(capacity int, now, retry time.Duration) int {
	last := requestedLimit{answered: 1}
	if n := len(f.limits); n > 0 {
		last = f.limits[n-1]
	}
	if capacity != last.bitrate {
		f.limits = append(f.limits, requestedLimit{bitrate: capacity, at: now})
	} else if last.answered != 0 || now-f.requestAt < retry {
		return 0
	}
	if f.requestAt = now; capacity == 0 {
		return noLimit
	}
	return capacity
}

// A sample is one packet on the wire.
type sample struct {
	at    time.Duration
	bytes int
}

// settleTime is how long a sender has to follow a new limit.
const settleTime = 500 * time.Millisecond

func (c *phone) limits() (all []Limit) {
	for i, l := range c.feedback.limits {
		from, to := l.at+settleTime, c.sizes[len(c.sizes)-1].at
		if i+1 < len(c.feedback.limits) {
			to = c.feedback.limits[i+1].at
		}
		if l.bitrate == 0 || to <= from {
			continue
		}
		peak, mean := rates(c.sizes, from, to)
		all = append(all, Limit{
			AtSeconds: l.at.Round(100 * time.Millisecond).Seconds(), Kbps: float64(l.bitrate) / 1000,
			TMMBNMS: milliseconds(max(0, l.answered-l.at)), PeakKbps: peak / 1000, MeanKbps: mean / 1000,
		})
	}
	return all
}

// rates returns bits per second between two times: the highest over any two
// seconds, and the mean.
func rates(samples []sample, from, to time.Duration) (peak, mean float64) {
	window := clip.GOP.Duration()
	var inWindow []sample
	total, sum := 0, 0
	for _, s := range samples {
		if s.at < from || s.at >= to {
			continue
		}
		inWindow, total, sum = append(inWindow, s), total+s.bytes, sum+s.bytes
		for ; s.at-inWindow[0].at > window; inWindow = inWindow[1:] {
			sum -= inWindow[0].bytes
		}
		peak = max(peak, 8*float64(sum)/window.Seconds())
	}
	return peak, 8 * float64(total) / (to - from).Seconds()
}
