package msrp

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
)

// A route is what two sessions must have in common to share a connection.
type route struct {
	addr, host   string
	secure       bool
	fingerprints string
}

// Connect makes this the active side: it connects, and tells the peer which
// session the connection is for. If it fails, or the peer later refuses the
// session, the session ends.
func (s *Session) Connect(ctx context.Context, peer Peer) (err error) {
	if err := s.describe(peer); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			s.end(err)
		}
	}()
	if !isClosed(s.bound) { // it is, if we have a relay
		if s.relayed() {
			peer.Fingerprints, peer.Share = nil, true
		}
		if err := s.dial(ctx, peer); err != nil {
			return err
		}
	}
	id := newID()
	s.conn.await(id, opening{s})
	context.AfterFunc(s.ctx, func() { s.conn.forget(id) })
	return s.conn.write(ctx, appendBodiless(nil, id, methodSend, Header{
		{"To-Path", s.to}, {"From-Path", s.from}, {"Message-ID", newID()}, {"Byte-Range", "1-0/0"},
	}))
}

// newID returns 80 random bits. No body can be made to hold the end-line of a
// transaction with such an id, so bodies need not be searched for it.
func newID() string { return rand.Text()[:16] }

// opening awaits the response to a session's first request.
type opening struct{ session *Session }

func (o opening) respond(h *head) {
	if !h.status.succeeded() {
		o.session.end(fmt.Errorf("msrp: the peer refused the session: %w", h.status))
	}
}

// dial binds the session to a connection to the first hop of a peer.
func (s *Session) dial(ctx context.Context, peer Peer) error {
	hop, server := peer.Path[0], s.server
	r := route{cmp.Or(peer.Addr, hop.Addr()), hop.Host, hop.Secure || s.config.Secure, fmt.Sprint(peer.Fingerprints)}
	server.lock()
	c := server.shared[r]
	server.mu.Unlock()
	if peer.Share && c != nil && s.bind(c) == StatusOK {
		return nil
	}

	ctx, cancel := context.WithTimeout(ctx, server.timeout())
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	dial := server.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	socket, err := dial(ctx, "tcp", r.addr)
	if err != nil {
		return fmt.Errorf("msrp: connecting: %w", err)
	}
	if r.secure {
		secured := tls.Client(socket, server.clientConfig(r.host, peer.Fingerprints))
		if err := secured.HandshakeContext(ctx); err != nil {
			_ = socket.Close()
			return fmt.Errorf("msrp: TLS with %s: %w", r.addr, err)
		}
		socket = secured
	}
	if c, err = server.adopt(socket, false); err != nil {
		return err
	}
	if s.bind(c) != StatusOK { // the session has ended, or the peer has connected too
		c.fail(ErrClosed)
		if !isClosed(s.bound) {
			return cmp.Or(s.Err(), c.failure())
		}
		return nil
	}
	server.lock()
	defer server.mu.Unlock()
	if peer.Share && !c.retired {
		c.route, server.shared[r] = r, c
	}
	return nil
}
