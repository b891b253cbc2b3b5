package msrp

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// expect registers a chunk for its response. Where responses may never come,
// only the latest chunks are remembered.
func (o *outgoing) expect(c chunk) {
	if o.message.FailureReport == FailureNo {
		return
	}
	o.session.conn.await(c.id, o)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.pending = append(o.pending, c); len(o.pending) > 4*windowChunks && !o.owedResponses() {
		o.session.conn.forget(o.pending[0].id)
		o.pending = o.pending[1:]
	}
}

func (o *outgoing) owedResponses() bool {
	return o.message.FailureReport == FailureYes && !o.session.taciturn.Load()
}

func (o *outgoing) respond(h *head) {
	o.update(h.status, func() {
		if i := slices.IndexFunc(o.pending, func(c chunk) bool { return c.id == h.id }); i >= 0 {
			o.pending[i].done = true
		}
		for ; len(o.pending) > 0 && o.pending[0].done; o.pending = o.pending[1:] {
			o.answered = o.pending[0].end
		}
	})
}

// report takes a REPORT, whose Status is like "000 200 OK".
func (o *outgoing) report(h *head) {
	fields := append(strings.Fields(h.header.Get("Status")), "", "")
	code, err := strconv.ParseUint(fields[1], 10, 10)
	if err != nil {
		return
	}
	o.update(Status(code), func() {
		r, err := parseByteRange(h.header.Get("Byte-Range"))
		if err != nil || r.end == unknown { // it is about all that there is
			r = byteRange{1, max(o.size, o.sent), 0}
		}
		o.anyWord = true
		o.reports.add(span{max(r.start-1, 0), r.end + max(1-r.start, 0)}) // a peer that leaves so many gaps times out
	})
}

func (o *outgoing) update(status Status, succeeded func()) {
	o.mu.Lock()
	if o.heard = time.Now(); status.succeeded() {
		succeeded()
	} else if o.refusal == nil {
		o.refusal = fmt.Errorf("msrp: the peer refused the message: %w", status)
	}
	o.mu.Unlock()
	select {
	case o.news <- struct{}{}:
	default:
	}
}

// The conditions that a sender waits for. They are called with the lock held.

func (o *outgoing) hasRoom() bool {
	return !o.owedResponses() || o.sent-o.answered < windowBytes && len(o.pending) < windowChunks
}

func (o *outgoing) settled() bool {
	if o.message.SuccessReport {
		return o.anyWord && o.reports.prefix() >= o.sent
	}
	return o.message.FailureReport != FailureYes || len(o.pending) == 0
}

func (o *outgoing) result() Result {
	o.mu.Lock()
	defer o.mu.Unlock()
	r := Result{Sent: o.sent, Confirmed: o.reports.prefix()}
	byResponses := o.message.FailureReport == FailureYes && !o.session.relayed()
	if byResponses {
		r.Confirmed = max(r.Confirmed, o.answered)
	}
	r.Confirmed = min(r.Confirmed, r.Sent)
	r.Delivered = o.ended && o.refusal == nil && o.settled() && (o.message.SuccessReport || byResponses)
	return r
}

// wait blocks until a condition holds, and reports progress meanwhile.
func (o *outgoing) wait(ctx context.Context, condition func() bool) error {
	for {
		if o.message.Progress != nil {
			if r := o.result(); r != o.reported {
				o.reported = r
				o.message.Progress(r)
			}
		}
		o.mu.Lock()
		met, refusal, silence, ended := condition(), o.refusal, time.Since(o.heard), o.ended
		o.mu.Unlock()
		patience, taciturn := o.session.server.timeout(), ended && o.session.taciturn.Load()
		if taciturn {
			patience = min(patience, taciturnWait)
		}
		switch {
		case refusal != nil:
			return refusal
		case met && ended: // even if the peer has hung up since
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case met, taciturn && silence >= patience:
			return nil
		case silence >= patience:
			return fmt.Errorf("msrp: the peer confirmed nothing for %v: %w", patience, StatusTimeout)
		}
		timer := time.NewTimer(patience - silence)
		select {
		case <-o.news:
		case <-timer.C:
		case <-ctx.Done():
		}
		timer.Stop()
	}
}
