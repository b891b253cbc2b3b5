package players

import (
	"math"
	"runtime"
	"sync"
	"time"

	"sharecast/codecs/clip"
)

const (
	// tick is the pacer's resolution. Waking costs as much as several sends, so
	// a finer tick would raise the cost of every stream.
	tick = 5 * clip.Millisecond
	// wheelSlots covers 10 s. A later deadline wakes early and is set again.
	wheelSlots = 2048
	never      = clip.Ticks(math.MaxInt64 / 2)
)

// A Pacer sends the packets of all its players on time.
type Pacer struct {
	epoch   time.Time
	lanes   []*lane
	stop    chan struct{}
	running sync.WaitGroup
}

// NewPacer starts a goroutine for each core. The caller must close the result.
func NewPacer() *Pacer {
	p := &Pacer{epoch: time.Now(), stop: make(chan struct{})}
	for range runtime.GOMAXPROCS(0) {
		p.lanes = append(p.lanes, &lane{pacer: p, alarm: make(chan struct{}, 1)})
	}
	for _, l := range p.lanes { // each reads the whole list
		p.running.Go(l.run)
	}
	return p
}

// Close stops the pacer. Its players must be closed first.
func (p *Pacer) Close() {
	close(p.stop)
	p.running.Wait()
}

// now is the clock of all players.
func (p *Pacer) now() clip.Ticks { return clip.TicksOf(time.Since(p.epoch)) }

func (p *Pacer) wallTime(t clip.Ticks) time.Time { return p.epoch.Add(t.Duration()) }

// Waking costs less on one lane than on several, so a lane is filled to fullLoad
// percent of a core before the next is used. One that goes over overload gives
// players away.
const (
	fullLoad = 40
	overload = 50
)

func (p *Pacer) pickLane() *lane {
	best := p.lanes[0]
	for _, l := range p.lanes {
		if load := best.load.Load(); load >= fullLoad && l.load.Load() < load {
			best = l
		}
	}
	return best
}
