package mediaserver

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// keptEvents is the size of the log. A subscriber that falls further behind
	// loses the oldest, and is told.
	keptEvents     = 1 << 16
	maxSubscribers = 1024
	maxEventBatch  = 256
)

// ErrClosed ends a subscription when the server has closed.
var ErrClosed = errors.New("the server has closed")

// A bus is a log of events that subscribers read at their own pace, so a slow
// one costs no memory and never delays media.
type bus struct {
	mu          sync.Mutex
	log         []*Event // a ring, by id
	first, next uint64
	more        chan struct{} // closed at the next event; nil while nobody waits
	subscribers int
	closed      bool
}

func newBus() *bus {
	// Starting from the clock lets an id from before a restart be seen as old.
	start := uint64(time.Now().UnixMicro())
	return &bus{log: make([]*Event, keptEvents), first: start, next: start}
}

func (b *bus) publish(e Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	e.ID, e.Time = b.next, time.Now()
	b.log[e.ID%keptEvents] = &e
	b.next++
	b.first = max(b.first, b.next-keptEvents)
	b.wake()
}

func (b *bus) wake() {
	if b.more != nil {
		close(b.more)
		b.more = nil
	}
}

func (b *bus) position() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.next
}

func (b *bus) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	b.wake()
}

// A Subscription reads events in order. It is for one goroutine.
type Subscription struct {
	bus     *bus
	session string
	next    uint64
}

// Subscribe returns the events after the one with the given id. With 0 it
// returns a session's events from its first, or everyone's from now on. session
// is empty for all events. The caller must close the result.
func (s *Server) Subscribe(session string, after uint64) (*Subscription, error) {
	sub := &Subscription{bus: s.events, session: session, next: after + 1}
	if after == 0 {
		sub.next = s.events.position()
		if session != "" {
			c, err := s.sessions.find(session)
			if err != nil {
				return nil, err
			}
			sub.next = c.firstEvent
		}
	}
	b := s.events
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.subscribers >= maxSubscribers {
		return nil, refuse(CodeSubscriberLimit, "there are already %d subscribers; one can follow all sessions", maxSubscribers)
	}
	b.subscribers++
	return sub, nil
}

// Close frees the subscription. It must be called once.
func (s *Subscription) Close() {
	s.bus.mu.Lock()
	defer s.bus.mu.Unlock()
	s.bus.subscribers--
}

// Next waits for events, and returns at least one. They are shared, and must
// not be changed.
func (s *Subscription) Next(ctx context.Context) ([]*Event, error) {
	for {
		events, more := s.take()
		if events != nil {
			return events, nil
		}
		if more == nil {
			return nil, ErrClosed
		}
		select {
		case <-more:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// take returns events, or else what to wait on, or neither once the bus is closed.
func (s *Subscription) take() (events []*Event, more <-chan struct{}) {
	b := s.bus
	b.mu.Lock()
	defer b.mu.Unlock()
	if s.next < b.first || s.next > b.next {
		s.next = b.first
		events = append(events, &Event{
			ID: b.first - 1, Type: EventMissed, Time: time.Now(), Session: s.session,
			Detail: "some events are no longer kept; read the sessions again",
		})
	}
	for ; s.next < b.next && len(events) < maxEventBatch; s.next++ {
		if e := b.log[s.next%keptEvents]; s.session == "" || e.Session == s.session {
			events = append(events, e)
		}
	}
	if events == nil && !b.closed && b.more == nil {
		b.more = make(chan struct{})
	}
	return events, b.more
}
