package players

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"sharecast/codecs/clip"
)

const (
	// tick is the pacer's resolution. Waking costs as much as several sends, so
	// a finer tick would raise the cost of every stream.
	tick = 4 * clip.Millisecond
	// wheelSlots covers 8 s. A later deadline wakes early and is set again.
	wheelSlots = 2048
	// A lane takes this many players before another lane is woken for any.
	laneFill = 1024
	never    = clip.Ticks(math.MaxInt64 / 2)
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
		l := &lane{pacer: p, alarm: make(chan struct{}, 1)}
		p.lanes = append(p.lanes, l)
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

func (p *Pacer) pickLane() *lane {
	best := p.lanes[0]
	for _, l := range p.lanes {
		if best.players.Load() >= laneFill && l.players.Load() < best.players.Load() {
			best = l
		}
	}
	return best
}

// Totals are counts over all of a pacer's players, past and present.
type Totals struct {
	Packets, Bytes int64 // RTP, with RTP headers
	// BridgeWaits counts the times that a player wanted a bridge and had to go
	// on without one.
	BridgeWaits int64
}

// Totals returns the counts so far.
func (p *Pacer) Totals() Totals {
	var t Totals
	for _, l := range p.lanes {
		t.Packets += l.packets.Load()
		t.Bytes += l.bytes.Load()
		t.BridgeWaits += l.bridgeWaits.Load()
	}
	return t
}

// A lane is one goroutine's timing wheel.
type lane struct {
	pacer *Pacer
	alarm chan struct{} // cuts a sleep short

	players, packets, bytes, bridgeWaits atomic.Int64

	mu       sync.Mutex
	slots    [wheelSlots]*Player
	urgent   *Player
	current  int64 // the last tick that was run
	sleeping int64 // the tick that the goroutine sleeps until, or 0
}

// A wheelEntry is a player's place in a list of its lane, under the lane's lock.
type wheelEntry struct {
	next *Player
	link **Player // the pointer to this player; nil when it is in no list
}

// schedule sets the one time at which p runs next.
func (l *lane) schedule(p *Player, at, now clip.Ticks) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := &p.entry; e.link != nil {
		if *e.link = e.next; e.next != nil {
			e.next.entry.link = e.link
		}
		*e = wheelEntry{}
	}
	if at >= never {
		return
	}
	list, due := &l.urgent, int64(0)
	if at > now {
		due = min(max(int64((at+tick-1)/tick), l.current+1), l.current+wheelSlots)
		list = &l.slots[due%wheelSlots]
	}
	if p.entry = (wheelEntry{*list, list}); *list != nil {
		(*list).entry.link = &p.entry.next
	}
	*list = p
	if due < l.sleeping {
		l.sleeping = 0
		select {
		case l.alarm <- struct{}{}:
		default:
		}
	}
}

func (l *lane) run() {
	out := new(outbox)
	timer := time.NewTimer(0)
	defer timer.Stop()
	var due []*Player
	for {
		due = l.takeDue(due[:0])
		for _, p := range due {
			p.run(out)
		}
		clear(due)
		timer.Reset(time.Until(l.pacer.wallTime(l.nextDue())))
		select {
		case <-timer.C:
		case <-l.alarm:
		case <-l.pacer.stop:
			return
		}
	}
}

func (l *lane) takeDue(due []*Player) []*Player {
	now := int64(l.pacer.now() / tick)
	l.mu.Lock()
	defer l.mu.Unlock()
	take := func(list **Player) {
		for p := *list; p != nil; {
			next := p.entry.next
			p.entry = wheelEntry{}
			due, p = append(due, p), next
		}
		*list = nil
	}
	l.sleeping = 0
	take(&l.urgent)
	for l.current = max(l.current, now-wheelSlots); l.current < now; {
		l.current++
		take(&l.slots[l.current%wheelSlots])
	}
	return due
}

func (l *lane) nextDue() clip.Ticks {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.urgent != nil {
		return 0
	}
	l.sleeping = l.current + 1
	for l.sleeping < l.current+wheelSlots/2 && l.slots[l.sleeping%wheelSlots] == nil {
		l.sleeping++
	}
	return clip.Ticks(l.sleeping) * tick
}
