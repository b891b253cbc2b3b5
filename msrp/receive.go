package msrp

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

// maxIncoming bounds the messages that a session receives or handles at once.
const maxIncoming = 16

// An incoming is a message that is being received. It is under the session's lock.
type incoming struct {
	message Message
	conn    *conn
	to      string // the path for its reports
	body    *pipe
	// writing keeps pieces in order when a relay brings them on two connections.
	writing sync.Mutex

	total     int64 // unknown until a range or the last chunk tells it
	sawLast   bool
	zeroBased bool
	next      int64  // the bytes given to body
	ahead     []byte // from next on, with gaps
	have      spans
	idle      *time.Timer
	active    time.Time
	outcome   Status // 0 while it is open
}

// The headers that Message has fields for, or that are about one chunk.
var ownHeaders = []string{"to-path", "from-path", "message-id", "byte-range", "success-report", "failure-report", "content-type"}

// beginChunk returns the message that a SEND belongs to, and where its body
// goes. If the message is nil, the status is the whole answer.
func (s *Session) beginChunk(c *conn, h *head) (in *incoming, offset int64, status Status) {
	id, text := h.header.Get("Message-ID"), h.header.Get("Byte-Range")
	r, err := parseByteRange(cmp.Or(text, "1-*/*"))
	if err != nil {
		return nil, 0, StatusBadRequest
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if in = s.incoming[id]; in == nil {
		if status, ok := s.finished.find(id); ok && (r.start > 1 || status == StatusOK && r.total != 0) {
			return nil, 0, status
		}
		if h.header.Get("Content-Type") == "" && (h.flag != 0 || r.total == 0) { // it only binds, or keeps alive
			return nil, 0, StatusOK
		}
		if in, status = s.openMessage(c, h, r); in == nil {
			s.finished.add(strings.Clone(id), status)
			return nil, 0, status
		}
	}
	in.zeroBased = in.zeroBased || r.start == 0
	switch offset = r.start - 1; {
	case text == "", in.zeroBased && r.start == in.next+1: // of those who count from 0, some do so only at first
		offset = in.next
	case in.zeroBased:
		offset = r.start
	}
	if in.total == unknown {
		in.total = r.total
	}
	if limit := s.config.MaxSize; limit > 0 && in.total > limit {
		return nil, 0, s.verdict(in, StatusStopSending)
	}
	return in, offset, StatusOK
}

func (s *Session) openMessage(c *conn, h *head, r byteRange) (*incoming, Status) {
	m := Message{
		ID: h.header.Get("Message-ID"), ContentType: h.header.Get("Content-Type"), Size: r.total,
		SuccessReport: strings.EqualFold(h.header.Get("Success-Report"), "yes"), FailureReport: failureReport(h),
	}
	switch config := &s.config; {
	case s.ctx.Err() != nil:
		return nil, StatusNoSession
	case m.ID == "" || m.ContentType == "":
		return nil, StatusBadRequest
	case config.Handler == nil:
		return nil, StatusForbidden
	case config.AcceptTypes != nil && !config.AcceptTypes.Accepts(m.ContentType):
		return nil, StatusUnsupportedType
	case config.MaxSize > 0 && r.total > config.MaxSize, len(s.incoming) >= maxIncoming, !s.awaitHandler():
		return nil, StatusStopSending
	}
	for _, f := range h.header {
		if !slices.Contains(ownHeaders, strings.ToLower(f.Name)) {
			m.Header = append(m.Header, f)
		}
	}
	in := &incoming{message: m, conn: c, to: h.header.Get("From-Path"), body: newPipe(), total: r.total, active: time.Now()}
	in.message.Body = in.body
	in.idle = time.AfterFunc(s.server.timeout(), func() { s.checkIdle(in) })
	s.incoming[m.ID] = in
	s.open.Add(1)
	s.handlers++
	s.server.running.Go(func() { s.serve(in) })
	return in, StatusOK
}

// awaitHandler holds up a peer that sends messages faster than they are handled.
// It lets go of the session's lock meanwhile.
func (s *Session) awaitHandler() (ok bool) {
	for began := time.Now(); s.handlers >= 2*maxIncoming && time.Since(began) < s.server.timeout() && s.ctx.Err() == nil; {
		s.mu.Unlock()
		time.Sleep(100 * time.Microsecond)
		s.mu.Lock()
	}
	return s.handlers < 2*maxIncoming && s.ctx.Err() == nil
}

func (s *Session) checkIdle(in *incoming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if left := s.server.timeout() - time.Since(in.active); left > 0 && in.outcome == 0 {
		in.idle.Reset(left)
	} else {
		s.refuse(in, StatusTimeout)
	}
}

// refuse ends a message, if it is open.
func (s *Session) refuse(in *incoming, status Status) {
	s.conclude(in, fmt.Errorf("msrp: the message was refused: %w", status), status)
}

// verdict refuses a message, and returns how it ended, which may have been earlier.
func (s *Session) verdict(in *incoming, status Status) Status {
	s.refuse(in, status)
	return in.outcome
}

// conclude ends a message that is open: its body gives err after what has come,
// and later chunks get status.
func (s *Session) conclude(in *incoming, err error, status Status) {
	if in.outcome == 0 {
		s.reorder -= len(in.ahead)
		in.outcome, in.ahead = status, nil
		in.idle.Stop()
		in.body.closeWrite(err)
		delete(s.incoming, in.message.ID)
		s.open.Add(-1)
		s.finished.add(in.message.ID, status)
	}
}

// takePiece takes body bytes that belong at an offset.
func (s *Session) takePiece(c *conn, in *incoming, offset int64, piece []byte) Status {
	in.writing.Lock()
	defer in.writing.Unlock()
	s.mu.Lock()
	ready, status := s.arrange(in, offset, piece)
	s.mu.Unlock()
	if len(ready) == 0 {
		return status
	}
	if !slices.Contains(c.fed, in.body) {
		c.fed = append(c.fed, in.body)
	}
	if in.body.write(ready, s.server.timeout(), c.stall) {
		return status
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.verdict(in, StatusStopSending)
}

// arrange returns the bytes that can now be read in order. Where chunks overlap,
// the later one wins (RFC 4975 §7.3.1), unless the earlier has been passed on.
func (s *Session) arrange(in *incoming, offset int64, piece []byte) (ready []byte, status Status) {
	end := offset + int64(len(piece))
	// Until the chunk ends, a wait is the connection's to time, or our handler's fault.
	switch in.active = time.Now().Add(s.server.timeout()); {
	case in.outcome != 0:
		return nil, in.outcome
	case in.total != unknown && end > in.total:
		return nil, s.verdict(in, StatusBadRequest)
	case s.config.MaxSize > 0 && end > s.config.MaxSize, !in.have.add(span{offset, end}):
		return nil, s.verdict(in, StatusStopSending)
	case end <= in.next:
		return nil, StatusOK
	}
	piece, offset = piece[max(0, in.next-offset):], max(offset, in.next)
	if offset == in.next && len(in.ahead) == 0 {
		in.next = end
		return piece, StatusOK
	}
	if growth := end - in.next - int64(len(in.ahead)); growth > 0 {
		if offset > in.next && growth > int64(s.config.MaxReorder-s.reorder) {
			return nil, s.verdict(in, StatusStopSending)
		}
		in.ahead, s.reorder = append(in.ahead, make([]byte, growth)...), s.reorder+int(growth)
	}
	copy(in.ahead[offset-in.next:], piece)
	n := int(in.have.prefix() - in.next)
	ready, in.ahead, in.next, s.reorder = in.ahead[:n], in.ahead[n:], in.next+int64(n), s.reorder-n
	return ready, StatusOK
}

// endChunk takes a chunk's flag. The response is queued before the handler can
// see the message's end, so it goes before any report, and before any close.
func (s *Session) endChunk(in *incoming, end int64, flag byte, respond func(Status)) {
	in.writing.Lock()
	defer in.writing.Unlock()
	s.mu.Lock()
	status := cmp.Or(in.outcome, StatusOK)
	if in.active = time.Now(); in.outcome == 0 && flag == flagLast {
		if in.total != unknown && end != in.total || in.next+int64(len(in.ahead)) > end {
			status = StatusBadRequest
		}
		in.total, in.sawLast = end, true
	}
	s.mu.Unlock()
	respond(status)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case status != StatusOK:
		s.refuse(in, status)
	case flag == flagAborted:
		s.conclude(in, ErrAborted, StatusStopSending)
	case in.sawLast && in.next == in.total:
		s.conclude(in, io.EOF, StatusOK)
	}
}

// serve runs the handler, and then reports as the sender asked.
func (s *Session) serve(in *incoming) {
	message := in.message
	err := s.config.Handler.ServeMSRP(s, &message)
	if err == nil {
		_, err = io.Copy(io.Discard, in.body)
	}
	status := StatusOK
	if err != nil {
		status = StatusStopSending
		if refusal, ok := errors.AsType[Status](err); ok && !refusal.succeeded() {
			status = refusal
		}
	}
	s.mu.Lock()
	outcome, r := in.outcome, byteRange{1, in.next, in.total}
	s.refuse(in, status)
	s.mu.Unlock()
	in.body.closeRead()

	// A refusal while chunks still come is their response. One after the last,
	// or for want of the next, needs a report.
	failed := status != StatusOK && (outcome == 0 || outcome == StatusOK || outcome == StatusTimeout)
	if failed && in.message.FailureReport != FailureNo || status == StatusOK && in.message.SuccessReport {
		in.conn.queue(newID(), methodReport, Header{
			{"To-Path", in.to},
			{"From-Path", s.from},
			{"Message-ID", in.message.ID},
			{"Byte-Range", string(r.append(nil))},
			{"Status", "000 " + status.Error()},
		})
		in.conn.flush()
	}
	s.mu.Lock()
	s.handlers--
	s.mu.Unlock()
}
