package players

import (
	"slices"
	"testing"
	"time"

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

func TestAStalledLaneShedsOnlyAFew(t *testing.T) {
	pacer := &Pacer{epoch: time.Now()}
	pacer.lanes = []*lane{{pacer: pacer}, {pacer: pacer}}
	var ran []*Player
	for range 1000 {
		ran = append(ran, pacer.NewPlayer("", nil))
	}
	pacer.lanes[0].load.Store(100)
	pacer.lanes[0].shed(ran)
	if moved := slices.DeleteFunc(ran, func(p *Player) bool { return p.lane == pacer.lanes[0] }); len(moved) != maxShed {
		t.Errorf("%d moved", len(moved))
	}
}
