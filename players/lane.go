package players

import (
	"sync"
	"sync/atomic"
	"time"

	"sharecast/codecs/clip"
	"sharecast/players/internal/prefetch"
	"sharecast/players/internal/socket"
)

// urgentSlot holds the players that are due already.
const urgentSlot = wheelSlots

// loadPeriod is how often a lane measures its load.
const loadPeriod = 50 * clip.Millisecond

// A lane is one goroutine's timing wheel.
type lane struct {
	pacer *Pacer
	alarm chan struct{} // cuts a sleep short

	load atomic.Int64 // the percentage of recent time that it was busy

	packets, bytes, bridgeWaits atomic.Int64
	feedback                    [len(FeedbackKinds)]atomic.Int64
	lateness                    [len(LatenessBounds) + 1]atomic.Int64
	latenessSum                 atomic.Int64

	mu       sync.Mutex
	current  int64 // the last tick that was run
	sleeping int64 // the tick that the goroutine sleeps until, or 0
	// Slots are arrays and not linked lists, so that taking one touches no player.
	slots [wheelSlots + 1][]*Player
	spare [][]*Player // emptied ones, for reuse
}

// A wheelEntry is where a player was last put, under its lane's lock.
type wheelEntry struct{ slot, index int }

// schedule sets the one time at which p runs next.
func (l *lane) schedule(p *Player, at, now clip.Ticks) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if old := l.slots[p.entry.slot]; p.entry.index < len(old) && old[p.entry.index] == p {
		last := old[len(old)-1]
		old[p.entry.index], last.entry = last, p.entry
		old[len(old)-1], l.slots[p.entry.slot] = nil, old[:len(old)-1]
	}
	if at >= never {
		return
	}
	slot, due := urgentSlot, int64(0)
	if at > now {
		due = min(max(int64((at+tick-1)/tick), l.current+1), l.current+wheelSlots)
		slot = int(due % wheelSlots)
	}
	if n := len(l.spare); l.slots[slot] == nil && n > 0 {
		l.slots[slot], l.spare = l.spare[n-1], l.spare[:n-1]
	}
	p.entry = wheelEntry{slot, len(l.slots[slot])}
	l.slots[slot] = append(l.slots[slot], p)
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
	out.Queue, _ = socket.NewQueue() // without one, each frame is a system call
	defer out.Queue.Close()
	timer := time.NewTimer(0)
	defer timer.Stop()
	var due []*Player
	var since, busy, dueAt clip.Ticks
	for {
		began := l.pacer.now()
		due = l.takeDue(due[:0])
		for i, p := range due {
			if i+2 < len(due) {
				prefetch.Of(due[i+2]).Fetch()
			}
			if i+1 < len(due) {
				due[i+1].hot.Fetch()
			}
			p.run(out)
		}
		out.Queue.Flush()
		now := l.pacer.now()
		if len(due) > 0 && dueAt > 0 && began >= dueAt {
			l.countLateness((now - dueAt).Duration())
		}
		if busy += now - began; now-since >= loadPeriod {
			l.load.Store((l.load.Load() + int64(100*busy/(now-since))) / 2)
			since, busy = now, 0
			l.shed(due)
		}
		clear(due)
		dueAt = l.nextDue()
		timer.Reset(time.Until(l.pacer.wallTime(dueAt)))
		select {
		case <-timer.C:
		case <-l.alarm:
		case <-l.pacer.stop:
			return
		}
	}
}

// maxShed bounds one move. After a stall nearly all of a lane's players have just
// run, and half of those would overload the other lane in turn.
const maxShed = 32

// shed moves some of the players that just ran to a lane with time to spare.
func (l *lane) shed(ran []*Player) {
	other := l.pacer.pickLane()
	if load := l.load.Load(); load < overload || other.load.Load() > load-10 {
		return
	}
	for _, p := range ran[:min(len(ran)/2, maxShed)] {
		p.mu.Lock()
		p.lane.schedule(p, never, 0)
		p.lane, p.entry = other, wheelEntry{}
		other.schedule(p, p.wake, l.pacer.now())
		p.mu.Unlock()
	}
}

func (l *lane) takeDue(due []*Player) []*Player {
	now := int64(l.pacer.now() / tick)
	l.mu.Lock()
	defer l.mu.Unlock()
	take := func(slot int64) {
		if players := l.slots[slot]; players != nil {
			due = append(due, players...)
			clear(players)
			l.slots[slot], l.spare = nil, append(l.spare, players[:0])
		}
	}
	l.sleeping = 0
	take(urgentSlot)
	for l.current = max(l.current, now-wheelSlots); l.current < now; {
		l.current++
		take(l.current % wheelSlots)
	}
	return due
}

func (l *lane) nextDue() clip.Ticks {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.slots[urgentSlot]) > 0 {
		return 0
	}
	l.sleeping = l.current + 1
	for l.sleeping < l.current+wheelSlots/2 && len(l.slots[l.sleeping%wheelSlots]) == 0 {
		l.sleeping++
	}
	return clip.Ticks(l.sleeping) * tick
}
