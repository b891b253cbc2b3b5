package msrp

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// A sender has this many bytes, or chunks, on their way before it waits for
	// responses.
	windowBytes  = 4 << 20
	windowChunks = 1024
	// A turn on the connection is one chunk at first. It grows to maxTurn bytes
	// while turns take less than quickTurn.
	maxTurn   = largeBuffer - maxHead
	quickTurn = 5 * time.Millisecond
	// taciturnWait is how long a peer that asked for no responses has to give some.
	taciturnWait = 2 * time.Second
)

// Send delivers a message, once the session is connected. It returns when the
// peer has given every confirmation that the message asks for.
//
// If ctx is done first, the message is aborted with the # flag, after the chunks
// that are being written. A refusal wraps its [Status], and silence wraps
// [StatusTimeout]; but a peer that opened the session with "Failure-Report: no"
// may stay silent, and then the result is only not Delivered.
func (s *Session) Send(ctx context.Context, m *Message) (Result, error) {
	o, err := s.newOutgoing(m)
	if err != nil {
		return Result{}, err
	}
	defer o.unregister()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.ctx, func() { cancel(s.Err()) })()
	for _, ready := range []chan struct{}{s.described, s.bound} {
		select {
		case <-ready:
		case <-ctx.Done():
			return Result{}, context.Cause(ctx)
		}
	}
	if err = o.transmit(ctx); err == nil {
		err = o.wait(ctx, o.settled)
	} else if o.began {
		o.abort()
	}
	if err != nil { // the session's end is the cause of whatever then befell its connection
		err = cmp.Or(s.Err(), err)
	}
	return o.result(), err
}

// An outgoing is a message that is being sent.
type outgoing struct {
	session  *Session
	message  *Message
	id       string
	size     int64
	body     io.Reader
	trailing []byte // the headers after Byte-Range, and the blank line
	began    bool
	news     chan struct{}
	reported Result

	mu       sync.Mutex
	sent     int64
	ended    bool    // the last chunk is written, or is being
	pending  []chunk // oldest first
	answered int64   // bytes before the oldest that is pending
	reports  spans
	anyWord  bool // a success report has come, which counts for an empty message
	heard    time.Time
	refusal  error
}

// A chunk awaits its response.
type chunk struct {
	id   string
	end  int64
	done bool
}

func (s *Session) newOutgoing(m *Message) (*outgoing, error) {
	o := &outgoing{session: s, message: m, id: cmp.Or(m.ID, newID()), size: m.Size, body: m.Body, news: make(chan struct{}, 1)}
	if m.Body == nil {
		o.body, o.size = strings.NewReader(""), 0
	} else if m.Size <= 0 {
		o.size = unknown
	}
	header := Header{{"Failure-Report", string(m.FailureReport)}}
	if m.SuccessReport {
		header = append(header, Field{"Success-Report", "yes"})
	}
	header = append(append(header, m.Header...), Field{"Content-Type", m.ContentType}) // which must come last
	if err := header.check(); err != nil {
		return nil, err
	}
	o.trailing = append(header.append(nil), "\r\n"...)
	if m.ContentType == "" || !isVisible(o.id) || len(o.id) > maxID || len(o.trailing) > maxHead/2 {
		return nil, fmt.Errorf("msrp: a message needs a content type, an id of up to %d visible characters, and up to %d bytes of headers", maxID, maxHead/2)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.outgoing[o.id] != nil {
		return nil, fmt.Errorf("msrp: a message with the id %s is being sent already", o.id)
	}
	s.outgoing[o.id] = o
	return o, nil
}

func (o *outgoing) unregister() {
	s := o.session
	o.mu.Lock()
	pending := o.pending
	o.pending = nil
	o.mu.Unlock()
	for _, c := range pending {
		s.conn.forget(c.id)
	}
	s.mu.Lock()
	delete(s.outgoing, o.id)
	last := len(s.outgoing) == 0
	s.mu.Unlock()
	if last && s.Err() != nil {
		s.leave()
	}
}

func (o *outgoing) transmit(ctx context.Context) error {
	space, _ := largeBuffers.Get().(*[largeBuffer]byte)
	defer largeBuffers.Put(space)
	chunkSize := o.session.server.chunkSize(o.session.relayed())
	turn := chunkSize
	if o.size != unknown && o.size <= maxTurn/2 { // so little is not worth rationing
		turn = maxTurn / 2
	}
	for offset, last := int64(0), false; !last; {
		if err := o.wait(ctx, o.hasRoom); err != nil {
			return err
		}
		began, frames := time.Now(), space[:0]
		for first := true; !last && (first || len(frames)+chunkSize <= turn); first = false {
			var err error
			if frames, offset, last, err = o.appendChunk(frames, offset, chunkSize); err != nil {
				return fmt.Errorf("msrp: reading the body: %w", err)
			}
		}
		if err := o.session.conn.write(ctx, frames); err != nil {
			return err
		}
		o.began = true
		o.mu.Lock()
		o.sent, o.ended, o.heard = offset, last, time.Now()
		o.mu.Unlock()
		if time.Since(began) < quickTurn && o.size != unknown {
			turn = min(4*turn, maxTurn)
		} else {
			turn = max(turn/4, chunkSize)
		}
	}
	return nil
}

// appendChunk appends the SEND that begins at offset.
func (o *outgoing) appendChunk(dst []byte, offset int64, size int) (_ []byte, end int64, last bool, err error) {
	r := byteRange{offset + 1, min(offset+int64(size), o.size), o.size}
	var data []byte
	if o.size == unknown { // the range must be known before the body is written
		data = make([]byte, size)
		n := 0
		for n < size && err == nil { // ReadFull would hide a body's own unexpected end
			var more int
			more, err = o.body.Read(data[n:])
			n += more
		}
		if data, r.end = data[:n], offset+int64(n); err == io.EOF {
			r.total = r.end
		} else if err != nil {
			return nil, 0, false, err
		}
	}
	id, end, last := newID(), r.end, r.end == r.total
	if o.message.Interruptible && r.end-offset > 2048 {
		r.end = unknown
	}
	dst = append(o.appendHead(dst, id, r), data...)
	if n := int(end - offset); o.size != unknown {
		dst = slices.Grow(dst, n)[:len(dst)+n]
		if _, err := io.ReadFull(o.body, dst[len(dst)-n:]); err != nil {
			return nil, 0, false, fmt.Errorf("it has fewer than its %d bytes: %w", o.size, err)
		}
	}
	flag := byte(flagMore)
	if last {
		flag = flagLast
	}
	o.expect(chunk{id: id, end: end})
	return appendEndLine(append(dst, "\r\n"...), id, flag), end, last, nil
}

func (o *outgoing) appendHead(dst []byte, id string, r byteRange) []byte {
	dst = Header{{"To-Path", o.session.to}, {"From-Path", o.session.from}, {"Message-ID", o.id}}.append(appendStartLine(dst, id, methodSend))
	return append(append(r.append(append(dst, "Byte-Range: "...)), "\r\n"...), o.trailing...)
}

// abort tells the peer that no more will come. It is sent even if the session
// has been closed, and nothing depends on its arrival.
func (o *outgoing) abort() {
	id, c := newID(), o.session.conn
	frame := o.appendHead(nil, id, byteRange{o.sent + 1, o.sent, o.size})
	_ = c.write(context.Background(), appendEndLine(append(frame, "\r\n"...), id, flagAborted))
}
