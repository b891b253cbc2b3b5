package mediaserver

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"
)

// Session returns one session, which may have ended within the last minute.
func (s *Server) Session(id string) (Session, error) {
	c, err := s.sessions.find(id)
	if err != nil {
		return Session{}, err
	}
	return c.describe(), nil
}

// A SessionQuery picks a page of sessions.
type SessionQuery struct {
	Cursor string // from the page before; empty for the first
	Limit  int    // at least 1
	State  State  // empty for all that have not ended
	Tag    string // empty for all
}

// Sessions returns a page of sessions, oldest first, and the cursor of the next
// page if there is one.
func (s *Server) Sessions(q SessionQuery) (page []Session, next string, err error) {
	after, err := strconv.ParseUint(cmp.Or(q.Cursor, "0"), 10, 64)
	if err != nil {
		return nil, "", refuse(CodeInvalidRequest, `the cursor %.32q is not the "next" of an earlier page`, q.Cursor)
	}
	all := s.sessions.live()
	if q.State == StateEnded {
		all = s.sessions.recentlyEnded()
	}
	all = slices.DeleteFunc(all, func(c *session) bool { return c.number <= after || q.Tag != "" && c.tag != q.Tag })
	slices.SortFunc(all, func(a, b *session) int { return cmp.Compare(a.number, b.number) })
	for _, c := range all {
		if d := c.describe(); d.State == q.State || q.State == "" && d.State != StateEnded {
			if len(page) >= max(q.Limit, 1) {
				return page, strconv.FormatUint(after, 10), nil
			}
			page, after = append(page, d), c.number
		}
	}
	return page, "", nil
}

// EndSession ends a session and frees what it holds. Ending it again does nothing.
func (s *Server) EndSession(id string) error {
	c, err := s.sessions.find(id)
	if err == nil {
		c.end(ReasonDeleted, "")
	}
	return err
}

// ClearSession is [Server.EndSession], and then waits until the peer of the session's
// call, if it has one, has confirmed the end or has run out of time to.
func (s *Server) ClearSession(ctx context.Context, id string) error {
	c, err := s.sessions.find(id)
	if err != nil {
		return err
	}
	if c.end(ReasonDeleted, ""); c.leg == nil || c.leg.cleared == nil {
		return nil
	}
	select {
	case <-c.leg.cleared:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// command runs do on a session that has not ended, and describes the outcome.
func (s *Server) command(id string, do func(*session) error) (d Session, err error) {
	err = s.withSession(id, func(c *session) error {
		err := do(c)
		if err == nil {
			d = c.describeLocked()
		}
		return err
	})
	return d, err
}

func (s *Server) withSession(id string, do func(*session) error) error {
	c, err := s.sessions.find(id)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.final != nil {
		return refuse(CodeWrongState, "the session has ended (%s); create another", c.final.EndReason)
	}
	c.commanded = time.Now()
	return coded(do(c))
}
