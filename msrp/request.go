package msrp

import (
	"errors"
	"strings"
	"time"
)

// maxDiscard is how much body is skipped in a frame that nobody wants, before
// its connection is given up.
const maxDiscard = 16 << 20

// handle takes one frame, with its body. An error ends the connection.
func (c *conn) handle(h *head) error {
	if h.method == "" {
		if a := c.forget(h.id); a != nil {
			a.respond(h)
		}
		return c.discard(h)
	}
	if h.header.Get("To-Path") == "" || h.header.Get("From-Path") == "" {
		return errors.New("msrp: a request has no To-Path or From-Path") // so it cannot be answered
	}
	s, status := c.sessionFor(h)
	switch {
	case h.method == methodReport: // which is never answered
		if status == StatusOK {
			s.takeReport(h)
		}
		return c.discard(h)
	case status != StatusOK:
	case h.method == methodSend:
		return s.takeChunk(c, h)
	default:
		status = StatusUnknownMethod
	}
	c.respond(h, status)
	return c.discard(h)
}

// sessionFor goes by the session id alone: a middlebox may have changed the host
// in our SDP, and the peer then writes that one.
func (c *conn) sessionFor(h *head) (*Session, Status) {
	path := h.header.Get("To-Path")
	s := c.lastUsed
	if path != c.lastPath || s.ctx.Err() != nil {
		uri, err := ParseURI(firstHop(path))
		if err != nil {
			return nil, StatusBadRequest
		}
		if s = c.server.session(uri.SessionID); s == nil {
			return nil, StatusNoSession
		}
		if s.heard.Load() == 0 && h.flag != 0 && failureReport(h) == FailureNo {
			s.taciturn.Store(true) // before any sender learns of the connection
		}
		if status := s.admit(c, h.flag == 0); status != StatusOK {
			return nil, status
		}
		// The verdict can be reused only if it rests on all that will be known.
		if c.lastUsed, c.lastPath = s, ""; isClosed(s.described) && s.conn == c {
			c.lastPath = path
		}
	}
	s.heard.Store(time.Now().UnixNano())
	return s, StatusOK
}

func failureReport(h *head) FailureReport {
	if mode := FailureReport(strings.ToLower(h.header.Get("Failure-Report"))); mode == FailureNo || mode == FailurePartial {
		return mode
	}
	return FailureYes
}

// respond answers a request, if it asks for that. A response goes one hop only.
func (c *conn) respond(h *head, status Status) {
	if mode := failureReport(h); mode == FailureNo || mode == FailurePartial && status.succeeded() {
		return
	}
	line := "200 OK"
	if status != StatusOK {
		line = status.Error()
	}
	c.queue(h.id, line, Header{{"To-Path", firstHop(h.header.Get("From-Path"))}, {"From-Path", firstHop(h.header.Get("To-Path"))}})
}

func (c *conn) discard(h *head) error {
	if h.flag != 0 {
		return nil
	}
	skipped := 0
	_, err := c.parser.readBody(func(piece []byte) error { return skip(&skipped, piece) })
	return err
}

func skip(skipped *int, piece []byte) error {
	if *skipped += len(piece); *skipped > maxDiscard {
		return errors.New("msrp: the peer goes on with a chunk that was refused")
	}
	return nil
}

func (s *Session) takeReport(h *head) {
	s.mu.Lock()
	o := s.outgoing[h.header.Get("Message-ID")]
	s.mu.Unlock()
	if o != nil {
		o.report(h)
	}
}

// takeChunk takes a SEND.
func (s *Session) takeChunk(c *conn, h *head) (err error) {
	in, offset, status := s.beginChunk(c, h)
	if in == nil {
		c.respond(h, status)
		return c.discard(h)
	}
	flag, skipped := h.flag, 0
	if flag == 0 {
		flag, err = c.parser.readBody(func(piece []byte) error {
			if status != StatusOK {
				return skip(&skipped, piece)
			}
			if status = s.takePiece(c, in, offset, piece); status != StatusOK {
				c.respond(h, status) // at once, so that the sender can break off the chunk
			}
			offset += int64(len(piece))
			return nil
		})
	}
	if err == nil && status == StatusOK {
		s.endChunk(in, offset, flag, func(status Status) { c.respond(h, status) })
	}
	return err
}
