package mediaserver

import (
	"cmp"
	"crypto/sha256"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// An ended session stays readable for this long, unless so many end that
	// more than maxEnded would be kept.
	endedLifetime = time.Minute
	maxEnded      = 200_000
)

// A registry finds sessions by id and by idempotency key.
type registry struct {
	mu     sync.Mutex
	active map[string]*session
	ended  map[string]*session
	queue  []*session // the ended ones, oldest first
	keys   map[string]*creation
	count  uint64
}

// A creation is a request that carried an idempotency key.
type creation struct {
	request [sha256.Size]byte
	done    chan struct{}
	session *session // nil if it failed; set before done is closed
}

func newRegistry() *registry {
	return &registry{active: map[string]*session{}, ended: map[string]*session{}, keys: map[string]*creation{}}
}

func (r *registry) add(c *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.count++
	c.number = r.count
	r.active[c.id] = c
}

func (r *registry) find(id string) (*session, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c := cmp.Or(r.active[id], r.ended[id]); c != nil {
		return c, nil
	}
	return nil, refuse(CodeSessionNotFound, "there is no session %.80q; one that has ended is kept for %v", id, endedLifetime)
}

func (r *registry) live() []*session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.AppendSeq(make([]*session, 0, len(r.active)), maps.Values(r.active))
}

func (r *registry) recentlyEnded() []*session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.queue)
}

func (r *registry) retire(c *session, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.active, c.id)
	c.forgetAt = now.Add(endedLifetime)
	r.ended[c.id], r.queue = c, append(r.queue, c)
}

func (r *registry) expire(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.queue) > maxEnded || len(r.queue) > 0 && now.After(r.queue[0].forgetAt) {
		delete(r.ended, r.queue[0].id)
		delete(r.keys, r.queue[0].key)
		r.queue[0], r.queue = nil, r.queue[1:]
	}
}

// begin returns the creation for a key, and whether it is the caller's to do.
func (r *registry) begin(key string, request [sha256.Size]byte) (c *creation, mine bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c := r.keys[key]; c != nil {
		return c, false
	}
	r.keys[key] = &creation{request: request, done: make(chan struct{})}
	return r.keys[key], true
}

// finish ends a creation. One that failed may be tried again.
func (r *registry) finish(key string, c *creation, created *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c.session = created; created == nil {
		delete(r.keys, key)
	}
	close(c.done)
}
