package players

import (
	"errors"

	"sharecast/codecs/clip"
)

const (
	// A bridge that some other receiver already has is worth this much waiting.
	sharedBridgeWait = 110 * clip.Millisecond
	// After this long without a bridge's first frame, the old run goes on.
	bridgePatience = 200 * clip.Millisecond
)

// A run is frames that depend on one key frame: a rendition's group of
// pictures, or a bridge.
type run struct {
	frames   []clip.Frame // still to send
	clip     *clip.Clip   // nil when there is no run
	growing  bool         // a bridge, which may get more frames
	end      clip.Ticks   // the next regular key frame
	rung     int
	interval clip.Ticks
}

// A splice is a bridge that the stream is about to enter.
type splice struct {
	clip    *clip.Clip // nil when there is none
	start   clip.Ticks
	rung    int
	refused bool // the last try for one failed
	overdue bool // it failed for being slow, so asking again would only add to the load
}

var errShortVideo = errors.New("the video ends before the asset does")

func (v *video) seek(play *playback, to clip.Ticks) {
	v.enterItem(play, play.locate(to))
	v.next = to - v.base
}

func (v *video) enterItem(play *playback, c cursor) {
	v.cursor, v.next, v.run, v.splice, v.rungs = c, 0, run{}, splice{}, nil
	if ladder := play.Items[c.index].Video; ladder != nil {
		v.rungs = ladder.Rungs()
	}
	v.retarget()
}

// cue finds the next frame. Calling it again without sending changes nothing,
// unless feedback or an encoder has come in between.
func (v *video) cue(play *playback, now clip.Ticks) cue {
	for {
		item := &play.Items[v.index]
		// A run ends at the next key instant, which may lie beyond the item.
		if v.next = min(v.next, item.Length); v.base+v.next >= play.end {
			return cue{at: never}
		}
		if item.Video == nil {
			if end := v.base + item.Length; end >= play.end {
				return cue{at: never}
			} else if play.origin+end > now {
				return cue{at: end}
			}
			v.next = item.Length
		}
		if v.next >= item.Length {
			v.enterItem(play, play.after(v.cursor))
			continue
		}
		c, found := v.cueInItem(item, now-play.origin-v.base, now)
		switch {
		case !found:
		case c.at >= item.Length:
			v.next = item.Length
		case v.base+c.at >= play.end:
			return cue{at: never}
		default:
			c.at += v.base
			return c
		}
	}
}

// cueInItem works in the item's time, where it is now position. If it finds no
// cue it has moved on, and is to be called again.
func (v *video) cueInItem(item *Item, position, now clip.Ticks) (c cue, found bool) {
	v.refill()
	r := &v.run
	if r.clip != nil && len(r.frames) == 0 && !r.growing {
		v.next, v.run = max(v.next, r.end), run{}
		return cue{}, false
	}
	if v.splice.clip == nil && v.wantsSplice(now) {
		if c, found := v.plan(item, position); found || r.clip == nil && v.splice.clip == nil {
			return c, found
		}
	}
	if v.splice.clip != nil {
		if c, found := v.cueSplice(position); found || r.clip == nil {
			return c, found
		}
	}
	if len(r.frames) == 0 { // the bridge's encoder is behind
		return cue{at: v.rungs[r.rung].Cadence.Time(v.rungs[r.rung].Cadence.Index(v.next))}, true
	}
	return cue{at: r.frames[0].Time, frame: &r.frames[0]}, true
}

func (v *video) refill() {
	if r := &v.run; r.growing && len(r.frames) == 0 {
		view := r.clip.View()
		r.frames, r.growing = view.Frames[view.Search(v.next):], !view.Finished
	}
}

func (v *video) wantsSplice(now clip.Ticks) bool {
	r := &v.run
	if r.clip == nil || v.splice.overdue {
		return r.clip == nil
	}
	if v.target > r.rung { // a better rung can wait for its regular key frame
		return true
	}
	keyIsNext := len(r.frames) > 0 && r.frames[0].Key
	return !keyIsNext && (v.wantKey || v.keys.due(now))
}

// plan looks for a way into the target rung at its next frame. It sets up a run
// or a splice, skips ahead, leaves things as they are, or returns a cue to wait on.
func (v *video) plan(item *Item, position clip.Ticks) (c cue, found bool) {
	ladder, cadence := item.Video, v.rungs[v.target].Cadence
	n := cadence.Index(v.next)
	start, groupEnd := cadence.Time(n), v.next.GOPStart()+clip.GOP
	if start >= min(item.Length, groupEnd) {
		if v.run.clip == nil || v.target > v.run.rung {
			v.next, v.run = min(item.Length, groupEnd), run{}
		}
		return cue{}, false
	}
	regular := start%clip.GOP == 0
	if regular && v.enterRendition(ladder, v.target, start) {
		return cue{}, false
	}
	if top := ladder.Rendition(0).View(); top.Group(start) == nil {
		switch {
		case top.Err != nil:
			return cue{at: start, err: top.Err}, true
		case top.Finished:
			return cue{at: start, err: errShortVideo}, true
		default:
			return cue{at: start, starved: true}, true
		}
	}
	ladder.Rendition(v.target) // so that it is there when the bridge ends
	bridge := ladder.Bridge(v.target, start, false)
	if later := cadence.Time(n + 1); bridge == nil && len(v.run.frames) > 0 && later-position <= sharedBridgeWait {
		if later >= min(item.Length, groupEnd) && v.target <= v.run.rung {
			return cue{}, false // the regular key frame is as soon
		}
		if bridge = ladder.Bridge(v.target, later, false); bridge != nil {
			start = later
		}
	}
	if bridge == nil {
		bridge = ladder.Bridge(v.target, start, true)
	}
	if bridge != nil {
		v.splice = splice{clip: bridge, start: start, rung: v.target}
	} else {
		v.goWithout(ladder, start)
	}
	return cue{}, false
}

func (v *video) enterRendition(ladder Ladder, rung int, start clip.Ticks) bool {
	rendition := ladder.Rendition(rung)
	frames := rendition.View().Group(start)
	if frames != nil {
		v.enterRun(run{frames: frames, clip: rendition, rung: rung}, start)
	}
	return frames != nil
}

func (v *video) enterRun(r run, start clip.Ticks) {
	r.end, r.interval = start.GOPStart()+clip.GOP, v.rungs[r.rung].Cadence.Time(1)
	v.run, v.splice = r, splice{}
}

// goWithout copes with having no bridge at start: the old run goes on if there
// is one, and otherwise the next regular key frame is the way in.
func (v *video) goWithout(ladder Ladder, start clip.Ticks) {
	if !v.splice.refused {
		v.player.lane.bridgeWaits.Add(1)
	}
	v.splice = splice{refused: true}
	if v.run.clip == nil && (start%clip.GOP != 0 || !v.enterRendition(ladder, 0, start)) {
		v.next = start.GOPStart() + clip.GOP
	}
}

// cueSplice enters the bridge when its time has come. If it finds no cue, the
// next frame is the run's.
func (v *video) cueSplice(position clip.Ticks) (c cue, found bool) {
	s, r := v.splice, &v.run
	if len(r.frames) > 0 && r.frames[0].Time < s.start && s.rung <= r.rung {
		return cue{}, false
	}
	view := s.clip.View()
	switch {
	case len(view.Frames) > 0:
		v.next = s.start
		v.enterRun(run{frames: view.Frames, clip: s.clip, growing: !view.Finished, rung: s.rung}, s.start)
		return cue{}, false
	case view.Finished || r.clip != nil && position > s.start+bridgePatience:
		v.goWithout(v.player.play.Items[v.index].Video, s.start)
		v.splice.overdue = r.clip != nil
		return cue{}, false
	default:
		// With no picture to go on from, as after a seek, the sound waits too.
		return cue{at: s.start, starved: r.clip == nil && s.start%clip.GOP != 0}, true
	}
}

// consume moves past the run's next frame, which is being sent as f.
func (v *video) consume(f *clip.Frame, now clip.Ticks) {
	v.run.frames = v.run.frames[1:]
	v.next = f.Time + 1
	if f.Key {
		v.stats.KeyFrames++
		v.stats.Rung = v.rungs[v.run.rung]
		v.wantKey = false
		v.keys.answer(now)
	}
}

// thin leaves out the rest of the group of pictures.
func (v *video) thin() {
	end := v.next.GOPStart() + clip.GOP
	if v.rungs != nil {
		cadence := v.rungs[v.run.rung].Cadence
		v.stats.FramesThinned += int64(cadence.Index(end) - cadence.Index(v.next))
	}
	v.next, v.run, v.splice = end, run{}, splice{}
}
