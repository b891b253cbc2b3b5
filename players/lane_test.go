package players

import (
	"testing"

	"sharecast/codecs/clip"
)

func TestPlayerGoesOnUnbrokenOnAnotherLane(t *testing.T) {
	withRig(t, false, func(t *testing.T, r *rig) {
		first := r.lane
		if len(first.pacer.lanes) < 2 {
			t.Skip("one core has one lane")
		}
		r.start()
		r.wait(clip.Second)
		first.load.Store(90)
		first.shed([]*Player{r.Player, nil})
		r.wait(clip.Second)
		if r.expectUnbroken(r.frames(0)); r.lane == first || len(r.frames(0)) != 31 {
			t.Errorf("%d frames", len(r.frames(0)))
		}
	})
}
