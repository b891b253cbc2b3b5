package sipua

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"

	"github.com/emiago/sipgo/sip"
)

// maxForks bounds the devices that one INVITE is followed to.
const maxForks = 32

// dialing is the state of an outgoing call's first INVITE.
type dialing struct {
	invite     *outgoing
	abandon    func()
	forks      map[string]*fork // by their tag
	adopted    *fork            // whose answer the media has
	proceeding bool             // a provisional response has come, so a CANCEL may be sent
	cancelled  bool
	raised     bool // the session interval has been
	answered   chan struct{}
}

// A fork is one device that has responded.
type fork struct {
	dialog
	answer   string
	rseq     int
	accepted bool // it has sent a 2xx
}

// NewCall prepares an outgoing call, so that its id is known. Nothing is held or
// sent before [Call.Dial].
func (a *Agent) NewCall(t Target) (*Call, error) {
	if err := t.Check(); err != nil {
		return nil, err
	}
	c := a.newCall(rand.Text())
	c.credentials, c.FeatureTags, c.sdp.always = &t, t.FeatureTags, t.Preconditions
	c.dialing = &dialing{invite: a.outgoing(&t, sip.INVITE, c.key), answered: make(chan struct{})}
	return c, nil
}

// Dial is [Agent.NewCall] and [Call.Dial] together.
func (a *Agent) Dial(ctx context.Context, t Target, offer string, media Media) (*Call, error) {
	c, err := a.NewCall(t)
	if err != nil {
		return nil, err
	}
	return c, c.Dial(ctx, offer, media)
}

// Dial sends the INVITE, and returns when the call is answered and media has
// accepted the answer. It may be called once. A refusal is a [*Response]. If ctx
// is done first, the call is cancelled.
func (c *Call) Dial(ctx context.Context, offer string, media Media) error {
	if !c.register() {
		c.cancel(ErrClosed)
		c.do(func() { c.end(ErrClosed) })
		return ErrClosed
	}
	c.do(func() {
		o, options := c.dialing.invite, "100rel, timer"
		if c.sdp.always {
			options = supported
		}
		o.header = append(o.header, Field{"Allow", allowed}, Field{"Supported", options}, Field{"Session-Expires", inSeconds(c.agent.config.SessionExpires)})
		c.media, c.offering, o.sdp = media, true, c.sdp.describe(offer, "")
		c.invite(o)
	})
	select {
	case <-c.dialing.answered:
		return nil
	case <-c.Done():
		return c.Err()
	case <-ctx.Done():
		c.do(func() { c.hangUp(context.Cause(ctx)) })
		return context.Cause(ctx)
	}
}

func (c *Call) invite(o *outgoing) {
	out := c.dialing
	out.invite, out.forks, out.proceeding = o, map[string]*fork{}, false
	out.abandon = c.agent.ask(c.ctx, o, func(r *Response) {
		c.do(func() {
			switch {
			case out.invite != o:
			case r.Status < 200:
				c.takeProvisional(r)
			case r.Status < 300:
				c.takeSuccess(r)
			default:
				c.takeFailure(r)
			}
		})
	})
}

// forkOf returns nil for a response that makes no dialog.
func (c *Call) forkOf(r *Response) *fork {
	out := c.dialing
	tag, _ := param(r.Header.Get("To"), "tag")
	f := out.forks[tag]
	if f == nil {
		if r.Status < 200 && (tag == "" || r.Status == 100) || len(out.forks) >= maxForks {
			return nil
		}
		f = &fork{dialog: dialog{local: out.invite.from, remote: r.Header.Get("To"), remoteTag: tag, sequence: out.invite.sequence}}
		out.forks[tag] = f
	}
	if !f.accepted {
		f.routes, f.flow, f.answer = r.Header.List("Record-Route"), nil, cmp.Or(f.answer, r.SDP)
		slices.Reverse(f.routes)
		f.refresh(r.Header)
		f.target = cmp.Or(f.target, out.invite.uri)
		// A connection serves the dialog if it leads to its first hop.
		if way := out.invite.flow; way.stream != nil && (f.routes != nil) == (out.invite.routes != nil) {
			f.flow = way
		}
	}
	return f
}

func (c *Call) takeProvisional(r *Response) {
	if c.dialing.proceeding = true; c.ctx.Err() != nil && c.dialog == nil {
		c.cancelInvite(nil)
		return
	}
	f := c.forkOf(r)
	rseq, err := strconv.Atoi(r.Header.Get("RSeq"))
	if f == nil || err != nil || !r.Header.has("Require", "100rel") || f.rseq != 0 && rseq != f.rseq+1 { // RFC 3262 §4
		return
	}
	f.rseq = rseq
	c.request(&f.dialog, sip.PRACK, Header{{"RAck", fmt.Sprint(rseq, " ", c.dialing.invite.sequence, " INVITE")}}, "", func(*outgoing, *Response) {})
}

// adopt gives the media a fork's answer, unless it has that.
func (c *Call) adopt(f *fork) error {
	if c.dialing.adopted == f {
		return nil
	}
	c.dialing.adopted = f
	return c.accept(f.answer)
}

// takeSuccess acknowledges every 2xx, keeps the first, and hangs up on the others.
func (c *Call) takeSuccess(r *Response) {
	out, f := c.dialing, c.forkOf(r)
	if f == nil {
		return
	}
	c.acknowledge(&f.dialog, out.invite)
	if f.accepted {
		return
	}
	if f.accepted = true; c.dialog != nil || c.ctx.Err() != nil { // another was first, or our CANCEL crossed it
		if c.bye(&f.dialog); c.dialog == nil {
			c.end(nil)
		}
		return
	}
	if f.rseq == 0 { // only a reliable provisional response binds the peer to its SDP
		f.answer = cmp.Or(r.SDP, f.answer)
	}
	c.dialog, c.Response = &f.dialog, *r
	if err := c.adopt(f); err != nil {
		c.hangUp(err)
		return
	}
	c.takeTimer(r.Header)
	close(out.answered)
}

func (c *Call) takeFailure(r *Response) {
	out, o := c.dialing, c.dialing.invite
	if c.dialog != nil {
		return
	}
	h, retry := c.credentials.authorize(o, r)
	if least := r.Header.Get("Min-SE"); r.Status == 422 && seconds(least) > 0 && !out.raised {
		h = slices.DeleteFunc(slices.Clone(o.header), func(f Field) bool { return f.Name == "Session-Expires" })
		h, retry, out.raised = append(h, Field{"Session-Expires", inSeconds(seconds(least))}, Field{"Min-SE", inSeconds(seconds(least))}), true, true
	}
	if retry && c.ctx.Err() == nil {
		c.invite(o.again(h))
	} else {
		c.end(r)
	}
}

// cancelInvite ends the call for its user at once. The CANCEL waits for a
// provisional response (RFC 3261 §9.1), and the call is remembered until its final one.
func (c *Call) cancelInvite(why error) {
	out := c.dialing
	if c.cancel(why); !out.proceeding || out.cancelled {
		return
	}
	out.cancelled = true
	c.agent.cancelRequest(out.invite, nil)
	c.after(64*sip.T1, out.abandon)
}
