package sipua

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"
)

// preconditionTimeout is how long a caller has to reserve its resources.
const preconditionTimeout = 30 * time.Second

// answering is the state of an incoming call's first INVITE.
type answering struct {
	invite    *served
	described string    // the SDP of our provisional response
	exchanged bool      // that went reliably, so the 2xx has none
	unpracked *repeater // a provisional response that awaits its PRACK
	rseq      int
	final     bool
	confirmed bool
	// then runs once the caller has confirmed and is ready.
	then func()
}

func (a *Agent) takeInvite(s *served) {
	c := a.newCall(s.raw.CallID().Value())
	c.Request, c.answering, s.call = s.Request, &answering{invite: s}, c
	c.dialog = &dialog{
		local: s.Header.Get("To") + ";tag=" + c.key.localTag, remote: s.Header.Get("From"), remoteTag: s.raw.From().Params.GetOr("tag", ""),
		routes: s.Header.List("Record-Route"), remoteSequence: s.sequence(),
	}
	c.refresh(s.Header)
	// A caller behind NAT is reached only by the way that it came.
	h, err := hopOf(c.target)
	if ip, _ := netip.ParseAddr(h.host); s.flow.stream != nil || c.routes == nil && s.raw.Via().Params.Has("rport") && ip != s.Source.Addr() {
		c.flow = &s.flow
	}
	if !a.open(s) {
		return
	}
	var refused *Response
	switch body := s.raw.Body(); {
	case err != nil && c.routes == nil:
		a.counts.malformed.Add(1)
		refused = refusal(400, "it has no Contact that can be sent to")
	case s.SDP == "" && len(body) > 0:
		refused = &Response{Status: 415, Header: Header{{"Accept", typeSDP + ", multipart/mixed"}}}
	case !preconditionsOf(s.SDP).attainable():
		refused = refusal(580, "only segmented QoS preconditions are supported")
	case !preconditionsOf(s.SDP).met() && !s.Header.supports("100rel"):
		refused = &Response{Status: 421, Header: Header{{"Require", "100rel"}}}
	case a.config.OnInvite == nil:
		refused = &Response{Status: 486}
	default:
		refused = c.checkTimer(s.Header)
	}
	if refused == nil && !c.register() {
		refused = &Response{Status: 503}
	}
	if refused != nil {
		c.cancel(refused)
		s.respond(refused)
		return
	}
	a.running.Go(func() {
		defer c.Hangup()
		a.config.OnInvite(c)
	})
}

// Reject refuses an incoming call, or redirects it, unless it has been answered.
func (c *Call) Reject(r *Response) {
	if err := r.Header.check(); err != nil || r.Status < 300 || r.Status > 699 {
		r = &Response{Status: 500}
	}
	c.do(func() { c.reject(r, r) })
}

func (c *Call) reject(r *Response, why error) {
	if in := c.answering; in != nil && !in.final && c.ctx.Err() == nil {
		in.final = true
		c.cancel(why)                                                // before the peer can act on the response
		_ = in.invite.tx.Respond(in.invite.build(r, c.key.localTag)) // the call ends either way
		c.end(why)
	}
}

// takeCancel has no effect once the 2xx has left: the caller then sends ACK and BYE.
func (c *Call) takeCancel() { c.reject(&Response{Status: 487}, ErrCancelled) }

var errNotRinging = errors.New("the call is not an incoming one that awaits its answer")

// await queues work, and waits until that has called done or the call has ended.
func (c *Call) await(work func(in *answering, done func())) error {
	result := make(chan error, 1)
	c.do(func() {
		if c.ctx.Err() != nil {
			return
		} else if c.answering == nil || c.answering.final || c.answering.then != nil {
			result <- errNotRinging
			return
		}
		work(c.answering, func() { result <- nil })
	})
	select {
	case err := <-result:
		return err
	case <-c.Done():
		return c.Err()
	}
}

// Ring sends 180, unless the call has been answered or has ended.
func (c *Call) Ring() {
	c.do(func() {
		if in := c.answering; in != nil && !in.final && c.ctx.Err() == nil {
			_ = in.invite.tx.Respond(in.invite.build(&Response{Status: 180, Header: c.dialogHeader(in.invite)}, c.key.localTag)) // it may be lost anyway
		}
	})
}

// Progress sends 183 with our SDP, for early media. It returns once media may
// flow: the caller has confirmed the response, if it can, and met its
// preconditions. sdp is the answer to the INVITE's offer, or an offer if it had
// none; then the caller must support 100rel.
func (c *Call) Progress(sdp string, media Media) error {
	if c.Request.SDP == "" && !c.Request.Header.supports("100rel") {
		return &Response{Status: 421, Header: Header{{"Require", "100rel"}}}
	}
	return c.await(func(in *answering, done func()) { c.progress(in, sdp, media, done) })
}

func (c *Call) progress(in *answering, sdp string, media Media, then func()) {
	if in.described != "" {
		then()
		return
	}
	c.media, in.described = media, c.sdp.describe(sdp, c.Request.SDP)
	r := &Response{Status: 183, Header: c.dialogHeader(in.invite), SDP: in.described}
	if !c.Request.Header.supports("100rel") {
		_ = in.invite.tx.Respond(in.invite.build(r, c.key.localTag)) // the 2xx has the SDP again
		then()
		return
	}
	require := "100rel"
	if !c.sdp.peer.met() {
		require += ", precondition"
		c.after(preconditionTimeout, func() {
			if !c.sdp.peer.met() {
				c.reject(&Response{Status: 580}, ErrPreconditions)
			}
		})
	}
	in.rseq, in.exchanged, in.then, c.offering = 1+rand.IntN(1<<30), true, then, c.Request.SDP == ""
	r.Header = append(r.Header, Field{"Require", require}, Field{"RSeq", strconv.Itoa(in.rseq)})
	in.unpracked = c.repeat(in.invite, r, 64*sip.T1, func() { c.reject(&Response{Status: 500}, ErrUnconfirmed) })
}

// proceed lets an incoming call go on, if it was waiting and now can.
func (c *Call) proceed() {
	if in := c.answering; in != nil && !in.final && in.then != nil && in.unpracked == nil && c.sdp.peer.met() {
		then := in.then
		in.then = nil
		then()
	}
}

func (c *Call) takePrack(s *served) {
	in := c.answering
	var rseq int
	var sequence uint32
	_, _ = fmt.Sscan(s.Header.Get("RAck"), &rseq, &sequence) // a bad one matches nothing
	if in == nil || in.unpracked == nil || rseq != in.rseq || sequence != in.unpracked.sequence {
		s.respond(&Response{Status: 481})
		return
	}
	in.unpracked.stop()
	in.unpracked = nil
	r := &Response{Status: 200}
	var err error
	if c.offering {
		err = c.accept(s.SDP)
	} else if s.SDP != "" {
		r.SDP, err = c.answer(s.SDP)
	}
	if s.respond(r); err != nil { // a PRACK cannot refuse, so the INVITE does
		c.reject(asResponse(err), err)
	}
	c.proceed()
}

// Answer accepts an incoming call, with any more headers, and returns when the
// caller has confirmed it. sdp is as for [Call.Progress], and is not used again
// after that. If the caller has preconditions to meet, it waits for those first.
func (c *Call) Answer(sdp string, media Media, h ...Field) error {
	if err := Header(h).check(); err != nil {
		return err
	}
	return c.await(func(in *answering, done func()) {
		finish := func() {
			body := ""
			if in.described == "" {
				c.media, c.offering, body = media, c.Request.SDP == "", c.sdp.describe(sdp, c.Request.SDP)
			} else if !in.exchanged {
				body = in.described
			}
			in.final, in.then = true, done
			c.confirm(in.invite, h, body)
		}
		if preconditionsOf(c.Request.SDP).met() {
			finish()
		} else {
			c.progress(in, sdp, media, finish)
		}
	})
}

func (c *Call) dialogHeader(s *served) Header {
	return Header{c.agent.contact(s.flow.transport, tagParams(c.FeatureTags)), {"Allow", allowed}, {"Supported", supported}}
}

// confirm sends the 2xx to an INVITE until its ACK comes.
func (c *Call) confirm(s *served, h Header, sdp string) {
	r := &Response{Status: 200, Header: slices.Concat(c.dialogHeader(s), c.agreeTimer(s.Header), h), SDP: sdp}
	c.unacked = c.repeat(s, r, sip.T2, func() {
		c.bye(c.dialog)
		c.end(ErrUnconfirmed)
	})
}

func (c *Call) takeAck(s *served) {
	if c.unacked != nil && s.sequence() == c.unacked.sequence {
		c.acknowledged(s.SDP)
	}
}

func (c *Call) acknowledged(sdp string) {
	c.unacked.stop()
	c.unacked = nil
	var err error
	if c.offering && !c.hangUpOnAck {
		err = c.accept(sdp)
	}
	if err != nil || c.hangUpOnAck {
		c.bye(c.dialog)
		c.end(err)
	} else if in := c.answering; in != nil && !in.confirmed {
		in.confirmed = true
		in.then()
	}
}
