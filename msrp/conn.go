package msrp

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// maxReplies bounds the responses that wait for a peer to read them.
	maxReplies = 1 << 20
	// linger is how long an accepted connection outlasts its last session, in
	// case the peer is just then starting another on it.
	linger = 2 * time.Second
	// pace is how much of a frame must come within each time-out.
	pace = 16 << 10
)

// A conn is one connection, and may carry many sessions. One goroutine reads it.
// Whoever has something to write takes a turn.
type conn struct {
	server   *Server
	raw      net.Conn
	socket   net.Conn // raw, or TLS over it; set before the first frame is read
	accepted bool
	opened   time.Time
	// turn is held while writing. A channel serves those who wait in order, which
	// is what makes senders share the connection fairly.
	turn chan struct{}
	done chan struct{}

	// Under the server's lock.
	sessions map[*Session]struct{}
	place    *list.Element // among the server's unbound connections
	route    route         // under which it is shared, if it is
	expiry   *time.Timer   // set while it has no session
	retired  bool          // it takes no more sessions

	// The reader's own.
	parser   parser
	deadline bool // a read deadline is set
	credit   int  // bytes that have come since
	lastPath string
	lastUsed *Session
	fed      []*pipe     // whose handlers have not been woken for their new bytes
	delay    *time.Timer // flushes responses that were held back

	mu       sync.Mutex
	err      error
	replies  []byte
	queued   int // frames in replies
	flushing bool
	awaited  map[string]awaiter // by transaction id
}

// An awaiter takes the response to a request, on the reader's goroutine.
type awaiter interface{ respond(h *head) }

func newConn(s *Server, socket net.Conn, accepted bool) *conn {
	c := &conn{
		server: s, raw: socket, socket: socket, accepted: accepted, opened: time.Now(),
		turn: make(chan struct{}, 1), done: make(chan struct{}),
		sessions: map[*Session]struct{}{}, awaited: map[string]awaiter{},
	}
	if secured, ok := socket.(*tls.Conn); ok {
		c.raw = secured.NetConn()
	}
	limitUnsent(c.raw)
	c.parser.source = c
	c.parser.streaming = func() bool { return c.lastUsed != nil && c.lastUsed.receiving() }
	return c
}

func (c *conn) serve() {
	var err error
	if c.accepted {
		c.socket, err = c.server.secure(c.raw)
	}
	for err == nil {
		var h *head
		if h, err = c.parser.readHead(); err == nil {
			err = c.handle(h)
		}
	}
	c.parser.release()
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("msrp: the peer took more than %v over a frame", c.server.timeout())
	case errors.Is(err, io.EOF): // not wrapped, or it would pass for the end of a body
		err = errors.New("msrp: the peer closed the connection")
	default:
		err = fmt.Errorf("msrp: the connection was lost: %w", err)
	}
	c.fail(err)
}

// Read feeds the parser. A peer may be silent between frames, but once it has
// begun one it must keep up a pace.
func (c *conn) Read(p []byte) (int, error) {
	c.pause()
	switch within := c.parser.inFrame || len(c.parser.data) > 0; {
	case within && (!c.deadline || c.credit >= pace):
		c.deadline, c.credit = true, 0
		_ = c.socket.SetReadDeadline(time.Now().Add(c.server.timeout())) // a closed socket fails the read
	case !within && c.deadline:
		c.deadline = false
		_ = c.socket.SetReadDeadline(time.Time{})
	}
	n, err := c.socket.Read(p)
	c.credit += n
	return n, err
}

// write sends whole frames. ctx ends only the wait for a turn: half a frame
// would spoil the connection for every session on it.
func (c *conn) write(ctx context.Context, frames []byte) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-c.done:
		return c.failure()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	_ = c.socket.SetWriteDeadline(time.Now().Add(c.server.timeout())) // a closed socket fails the write
	if _, err := c.socket.Write(frames); err != nil {
		c.fail(fmt.Errorf("msrp: the connection was lost: %w", err))
		return c.failure()
	}
	return nil
}

// queue adds a response or a report. The reader never writes, or two endpoints
// that both send could each wait for the other to read.
func (c *conn) queue(id, what string, h Header) {
	c.mu.Lock()
	c.replies = appendBodiless(c.replies, id, what, h)
	c.queued++
	overflow := len(c.replies) > maxReplies
	c.mu.Unlock()
	if overflow {
		c.fail(errors.New("msrp: the peer sends requests and does not read the responses"))
	}
}

// Responses to a sender that pipelines are held back until there are so many, or
// it has been silent for this long. Waking another goroutine costs more than handling a chunk.
const (
	replyBatch = 64
	replyDelay = time.Millisecond
)

func (c *conn) wakeHandlers() {
	for _, p := range c.fed {
		p.wake()
	}
}

// stall passes on all the reader's work, before it waits for a handler.
func (c *conn) stall() {
	c.wakeHandlers()
	c.flush()
}

// pause passes on the reader's work before it reads again.
func (c *conn) pause() {
	c.wakeHandlers()
	clear(c.fed)
	c.fed = c.fed[:0]
	c.mu.Lock()
	queued := c.queued
	c.mu.Unlock()
	switch {
	case queued < 2 || queued >= replyBatch || !c.parser.streaming():
		c.flush()
	case c.delay == nil:
		c.delay = time.AfterFunc(replyDelay, c.flush)
	default:
		c.delay.Reset(replyDelay)
	}
}

// flush starts writing what is queued.
func (c *conn) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.replies) == 0 || c.flushing || c.err != nil {
		return
	}
	c.flushing = true
	c.server.running.Go(func() {
		for more := true; more; {
			more = c.writeReplies()
		}
	})
}

func (c *conn) writeReplies() (more bool) {
	c.mu.Lock()
	replies := c.replies
	c.replies, c.queued, c.flushing = nil, 0, len(replies) > 0
	c.mu.Unlock()
	return len(replies) > 0 && c.write(context.Background(), replies) == nil
}

func (c *conn) await(id string, a awaiter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.awaited[id] = a
}

// forget stops waiting for a response, and returns who was.
func (c *conn) forget(id string) awaiter {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := c.awaited[id]
	delete(c.awaited, id)
	return a
}

func (c *conn) failure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// fail closes the connection, and ends its sessions with err.
func (c *conn) fail(err error) {
	c.mu.Lock()
	first := c.err == nil
	if first {
		c.err = err
	}
	c.mu.Unlock()
	if !first {
		return
	}
	close(c.done)
	_ = c.raw.Close()
	c.server.lock()
	c.retire()
	c.claim()
	delete(c.server.conns, c)
	sessions := c.sessions
	c.sessions = nil
	c.server.mu.Unlock()
	for s := range sessions {
		s.end(err)
	}
}

// close lets the peer read all that was written. Closing outright with its
// responses unread would reset the connection, and could discard our last frames.
func (c *conn) close() {
	defer c.fail(ErrClosed)
	wait, cancel := context.WithTimeout(context.Background(), linger)
	defer cancel()
	for c.flush(); c.isFlushing() && wait.Err() == nil; {
		time.Sleep(time.Millisecond)
	}
	select {
	case c.turn <- struct{}{}:
	case <-wait.Done():
		return
	}
	if half, ok := c.raw.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		select {
		case <-c.done:
		case <-wait.Done():
		}
	}
}

func (c *conn) isFlushing() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.flushing && c.err == nil
}

// The rest is called with the server's lock held.

// claim marks c as in use.
func (c *conn) claim() {
	if c.place != nil {
		c.server.unbound.Remove(c.place)
	}
	if c.expiry != nil {
		c.expiry.Stop()
	}
	c.place, c.expiry = nil, nil
}

func (c *conn) retire() {
	if c.retired = true; c.server.shared[c.route] == c {
		delete(c.server.shared, c.route)
	}
}

// expireIn closes c after a time, unless a session has claimed it.
func (c *conn) expireIn(d time.Duration) {
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		c.server.lock()
		defer c.server.mu.Unlock()
		if c.expiry == timer && !c.server.closed {
			c.retire()
			c.server.running.Go(c.close)
		}
	})
	c.expiry = timer
}
