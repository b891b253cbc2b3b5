// Package shares is an application's view of its media server: whether it is
// there, and each share with its events. No call to it takes longer than [Patience].
package shares

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"sharecast/apps/internal/b2bua"
	"sharecast/control/client"
	"sharecast/internal/wait"
)

const (
	// Patience is how long the media server has for a request.
	Patience = time.Second
	// A server that fails so many checks in a row is taken for dead, with its shares.
	checksToDeath = 3
	checkInterval = 500 * time.Millisecond
	eventQueue    = 32
)

// ErrDown says that the media server does not answer, or takes no sessions.
var ErrDown = errors.New("the media server is not available")

// A Server is a media server. Its exported fields must be set before [Server.Run].
type Server struct {
	API   *client.Client
	Proxy string // that shares are sent through, or empty
	// Prefix begins the tag of each share. A session that has it, and that nobody
	// here follows, is ended.
	Prefix string
	Log    *slog.Logger

	mu                 sync.Mutex
	following, healthy bool
	live               map[string]*Share // by tag
}

// Up reports whether a share is worth trying.
func (s *Server) Up() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.following && s.healthy
}

// Run follows the server's events until ctx is done.
func (s *Server) Run(ctx context.Context) {
	for last := ""; ctx.Err() == nil; _ = wait.For(ctx, checkInterval) {
		followed, err := s.follow(ctx)
		cause := "unreachable" // the text of such an error may differ each time
		if refusal, ok := errors.AsType[*client.Problem](err); ok {
			cause = refusal.Error()
		}
		if ctx.Err() == nil && (followed || cause != last) {
			s.Log.Warn("the media server is not available; calls go on without shares", "url", s.API.URL, "error", err)
		}
		last = cause
	}
}

func (s *Server) follow(ctx context.Context) (followed bool, err error) {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	running.Go(func() { fail(s.check(ctx)) })
	stream, err := s.API.Events(ctx, "", 0)
	if err != nil {
		return false, err
	}
	defer stream.Close()
	s.Log.Info("the media server is available", "url", s.API.URL)
	s.setFollowing(true)
	defer s.setFollowing(false)
	for {
		switch e, err := stream.Next(); {
		case err != nil:
			return true, err
		case e.Type == client.EventMissed:
			return true, errors.New("events were missed")
		case strings.HasPrefix(e.Tag, s.Prefix) && !s.deliver(&e) && e.Type != client.EventSessionEnded:
			running.Go(func() { s.end(ctx, e.Session) })
		}
	}
}

// check returns when the server has stopped answering.
func (s *Server) check(ctx context.Context) (err error) {
	for failures := 0; failures < checksToDeath && ctx.Err() == nil; _ = wait.For(ctx, checkInterval) {
		brief, cancel := context.WithTimeout(ctx, Patience)
		var status client.Status
		status, err = s.API.Status(brief)
		cancel()
		if failures++; err == nil {
			failures = 0
		}
		s.mu.Lock()
		s.healthy = err == nil && !status.Draining
		s.mu.Unlock()
	}
	return err
}

// setFollowing also gives up every share, since its events may have been lost.
func (s *Server) setFollowing(following bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, share := range s.live {
		close(share.events)
	}
	s.following, s.live = following, map[string]*Share{}
}

// deliver reports whether the event's session is anyone's.
func (s *Server) deliver(e *client.Event) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	share := s.live[e.Tag]
	switch {
	case share == nil:
		return false
	case e.Type == client.EventSessionEnded:
		share.ending = e.Data
		close(share.events)
		delete(s.live, e.Tag)
	case e.Type != client.EventTransferProgress && len(share.events) < eventQueue:
		share.events <- *e
	}
	return true
}

func (s *Server) end(ctx context.Context, id string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), Patience)
	defer cancel()
	_ = s.API.DeleteSession(ctx, id) // its next event, or its own time-outs, would end it
}

// A Share is one session.
type Share struct {
	ID, SDP string
	server  *Server
	tag     string
	events  chan client.Event
	ending  client.EventData // set before events is closed
}

// Dial offers a share to one party of a call, in the name of the other.
func (s *Server) Dial(to, from b2bua.Party, service string) *client.Dial {
	return &client.Dial{Service: service, Peer: client.Peer{To: to.URI, From: from.URI, Proxy: s.Proxy, Headers: []client.Header{{Name: b2bua.OwnHeader, Value: service}}}}
}

// Open creates a session whose tag is the prefix, r.Tag, "/" and a random word.
// The caller must close the result.
func (s *Server) Open(ctx context.Context, r client.SessionRequest) (*Share, error) {
	r.Tag = s.Prefix + r.Tag + "/" + rand.Text()[:12]
	share := &Share{server: s, tag: r.Tag, events: make(chan client.Event, eventQueue)}
	s.mu.Lock()
	up := s.following && s.healthy
	if up {
		s.live[r.Tag] = share
	}
	s.mu.Unlock()
	if !up {
		return nil, ErrDown
	}
	// Giving up with ctx would leave a session whose id nobody knows.
	brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), Patience)
	defer cancel()
	session, err := s.API.CreateSession(brief, r)
	if err != nil {
		share.Close(ctx)
		return nil, err
	}
	share.ID, share.SDP = session.ID, session.LocalSDP
	return share, nil
}

// Events is closed when the share has ended, or the server is lost. It leaves out
// progress, and what comes while 32 events are unread.
func (s *Share) Events() <-chan client.Event { return s.events }

// Follow calls take with each event until the share ends or ctx is done. At stop it
// ends the share, and still gives take the events from before that.
func (s *Share) Follow(ctx context.Context, stop <-chan struct{}, take func(*client.Event)) {
	for last := (<-chan time.Time)(nil); ; {
		select {
		case e, open := <-s.events:
			if !open {
				return
			}
			take(&e)
		case <-stop:
			s.server.end(ctx, s.ID)
			stop, last = nil, time.After(Patience)
		case <-last:
			return
		case <-ctx.Done():
			return
		}
	}
}

// Declined reports, once Events is closed, whether the handset turned the share down.
func (s *Share) Declined() bool { return IsDecline(&s.ending) }

// IsDecline tells the handset's own refusal from the network's failure to reach it.
func IsDecline(ended *client.EventData) bool {
	switch ended.SIPStatus {
	case 403, 415, 486, 488, 600, 603, 606:
		return ended.Reason == "rejected"
	default:
		return false
	}
}

// Close ends the share, and returns when the handset has confirmed that, or after
// [Patience]. ctx may be done.
func (s *Share) Close(ctx context.Context) {
	s.server.mu.Lock()
	byHandset := slices.Contains([]string{"hangup", "rejected"}, s.ending.Reason)
	s.server.mu.Unlock()
	if s.ID != "" && !byHandset {
		brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), Patience)
		defer cancel()
		_ = s.server.API.ClearSession(brief, s.ID) // its next event, or its own time-outs, would end it
	}
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	delete(s.server.live, s.tag)
}
