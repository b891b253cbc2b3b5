package players

import "sharecast/codecs/clip"

const (
	windowBucket = 25 * clip.Millisecond
	// The window is a little over two seconds, which leaves room for jitter
	// between here and whoever measures.
	windowBuckets = int(clip.GOP/windowBucket) + 2
)

// A window holds a stream under its limits over any two seconds. Renditions are
// chosen to fit, so it rarely bites; it is the guarantee when bridges,
// retransmissions or a limit below the lowest rung add up to too much.
type window struct {
	limits         [2]clip.Limit // one with no bitrate is unused
	head           clip.Ticks    // the newest bucket's number
	bytes, packets int
	buckets        [windowBuckets]struct{ bytes, packets uint32 }
}

func (w *window) slide(now clip.Ticks) {
	head := now / windowBucket
	for w.head = max(w.head, head-clip.Ticks(windowBuckets)); w.head < head; {
		w.head++
		b := &w.buckets[w.head%clip.Ticks(windowBuckets)]
		w.bytes, w.packets = w.bytes-int(b.bytes), w.packets-int(b.packets)
		b.bytes, b.packets = 0, 0
	}
}

// fits reports whether packets with so many payload bytes may leave now. A nil
// window has no limits.
func (w *window) fits(packets, bytes int, now clip.Ticks) bool {
	if w == nil {
		return true
	}
	w.slide(now)
	for _, l := range w.limits {
		if l.Bitrate > 0 && 8*(w.bytes+bytes+l.Overhead*(w.packets+packets)) > l.Bitrate*int(clip.GOP/clip.Second) {
			return false
		}
	}
	return true
}

func (w *window) add(packets, bytes int, now clip.Ticks) {
	if w == nil {
		return
	}
	w.slide(now)
	b := &w.buckets[w.head%clip.Ticks(windowBuckets)]
	b.bytes, b.packets = b.bytes+uint32(bytes), b.packets+uint32(packets)
	w.bytes, w.packets = w.bytes+bytes, w.packets+packets
}

// A pace spaces out costly acts: it is a token bucket, kept as the time at
// which the debt is paid off.
type pace struct{ paidAt clip.Ticks }

// ready reports whether the debt is within credit.
func (p *pace) ready(now, credit clip.Ticks) bool { return p.paidAt-now <= credit }

func (p *pace) spend(now, cost clip.Ticks) { p.paidAt = max(p.paidAt, now) + cost }

func (p *pace) allow(now, cost, credit clip.Ticks) bool {
	ok := p.ready(now, credit)
	if ok {
		p.spend(now, cost)
	}
	return ok
}
