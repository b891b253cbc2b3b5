package b2bua

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sharecast/control/sipua"
)

type dialogKey struct{ callID, local, remote string } // the last two are tags

func keyOf(t *sipua.Transaction) dialogKey {
	return dialogKey{t.Header.Get("Call-ID"), tagOf(t.Header.Get("To")), tagOf(t.Header.Get("From"))}
}

// A dialog is our state toward one peer. It belongs to its call's queue.
type dialog struct {
	key  dialogKey
	call *Call
	// twin is where its requests go, or nil while we answer them ourselves. It is
	// written under the server's lock too.
	twin *dialog

	from, to string // header values of our requests
	target   string
	routes   []string
	sequence uint32

	// relayed is the last INVITE that we sent in it for the twin's peer.
	relayed struct {
		theirs, ours uint32
		accepted     bool
	}
	// Once rewrites is set, SDP comes from more than one writer, and gets the origin of sent.
	rewrites       bool
	sent, received string
	stopRepeating  func() // of a 200 of our own, or nil
	over           bool
}

// callerDialog is the dialog with the caller in which we have a tag.
func (c *Call) callerDialog(tag string) *dialog {
	h := c.invite.Header
	d := &dialog{key: keyOf(c.invite), from: h.Get("To") + ";tag=" + tag, to: h.Get("From"), routes: h.List("Record-Route"), target: c.Caller.URI, received: c.invite.SDP}
	d.key.local = tag
	d.refresh(h)
	return c.register(d)
}

func (c *Call) register(d *dialog) *dialog {
	if d.call = c; !c.forgotten {
		c.dialogs = append(c.dialogs, d)
		c.server.mu.Lock()
		defer c.server.mu.Unlock()
		c.server.dialogs[d.key] = d
	}
	return d
}

// link makes each the other's twin. b may be nil.
func (c *Call) link(a, b *dialog) {
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	if a.twin = b; b != nil {
		b.twin = a
	}
}

func (d *dialog) refresh(h sipua.Header) {
	if contacts := h.List("Contact"); contacts != nil {
		d.target = cmp.Or(sipua.URIOf(contacts[0]), d.target)
	}
}

// dress returns the headers and the body of a message as this dialog's peer is to get them.
func (d *dialog) dress(h sipua.Header, body []byte) (sipua.Header, []byte) {
	out := endToEnd(h)
	if h.Get("Contact") != "" {
		out = append(out, d.call.server.contact(h))
	}
	if len(body) > 0 && mentions(h, "Content-Type", typeSDP) && !mentions(h, "Content-Type", "multipart/") {
		if d.rewrites {
			body = []byte(succeed(d.sent, string(body)))
		}
		d.sent = string(body)
	}
	return out, body
}

func (d *dialog) outbound(method string, sequence uint32, h sipua.Header, body []byte) sipua.Outbound {
	return sipua.Outbound{Method: method, URI: d.target, From: d.from, To: d.to, Routes: d.routes, CallID: d.key.callID, Sequence: sequence, Header: h, Body: body}
}

func (d *dialog) acknowledge(sequence uint32, h sipua.Header, body []byte) {
	d.call.server.agent.Send(d.outbound("ACK", sequence, h, body), nil)
}

// request sends a request of our own, and queues done, which may be nil, with its
// final response. It acknowledges a 2xx to an INVITE.
func (d *dialog) request(method string, h sipua.Header, body []byte, done func(*sipua.Response)) {
	d.sequence++
	sequence := d.sequence
	h, body = d.dress(h, body)
	d.call.send(d.outbound(method, sequence, h, body), func(r *sipua.Response) {
		if method == "INVITE" && r.Status/100 == 2 {
			d.refresh(r.Header)
			d.acknowledge(sequence, nil, nil)
		}
		if first := done; r.Status >= 200 && first != nil {
			done = nil
			first(r)
		}
	})
}

func (d *dialog) bye(h sipua.Header) {
	if d != nil && !d.over {
		d.over = true
		d.request("BYE", h, nil, nil)
	}
}

// take takes a request of the peer's. It returns what cancels it, or nil.
func (d *dialog) take(t *sipua.Transaction) (cancel func(sipua.Header)) {
	c, twin := d.call, d.twin
	d.received = cmp.Or(t.SDP, d.received)
	switch {
	case t.Method == "ACK" && d.stopRepeating != nil:
		d.stopRepeating()
		d.stopRepeating = nil
	case t.Method == "ACK":
		if twin != nil && twin.relayed.accepted && twin.relayed.theirs == t.Sequence {
			h, body := twin.dress(t.Header, t.Body)
			twin.acknowledge(twin.relayed.ours, h, body)
		}
	case d.over:
		t.Respond(&sipua.Response{Status: 481}, "")
	case twin != nil:
		return d.relay(t)
	case t.Method == "BYE":
		t.Respond(&sipua.Response{Status: 200}, "")
		if d.over = true; d == c.caller || d == c.callee {
			c.hangUp(only(t.Header, "Reason"))
		}
	case t.Method == "INVITE" || t.SDP != "": // the peer tries again, by when the two are joined
		t.Respond(&sipua.Response{Status: 491}, "")
	case slices.Contains([]string{"UPDATE", "OPTIONS", "INFO"}, t.Method):
		t.Respond(&sipua.Response{Status: 200, Header: sipua.Header{c.server.contact(nil)}}, "")
	default:
		t.Respond(&sipua.Response{Status: 500, Header: sipua.Header{{Name: "Retry-After", Value: "5"}}}, "")
	}
	return nil
}

func (d *dialog) relay(t *sipua.Transaction) (cancel func(sipua.Header)) {
	c, twin, isInvite := d.call, d.twin, t.Method == "INVITE"
	h, body := twin.dress(t.Header, t.Body)
	twin.sequence++
	sequence, refreshes := twin.sequence, isInvite || t.Method == "UPDATE"
	if rack := strings.Fields(t.Header.Get("RAck")); len(rack) == 3 {
		h = append(h, sipua.Field{Name: "RAck", Value: fmt.Sprint(rack[0], " ", twin.relayed.ours, " ", rack[2])})
	}
	if refreshes {
		d.refresh(t.Header)
	}
	if isInvite {
		twin.relayed.theirs, twin.relayed.ours, twin.relayed.accepted = t.Sequence, sequence, false
	}
	sent := c.send(twin.outbound(t.Method, sequence, h, body), func(r *sipua.Response) {
		if r.Status/100 == 2 && refreshes {
			twin.refresh(r.Header)
			twin.received = cmp.Or(r.SDP, twin.received)
			twin.relayed.accepted = twin.relayed.accepted || isInvite && twin.relayed.ours == sequence
		}
		if d.forward(t, r); refreshes && r.Status == 481 && (d == c.caller || d == c.callee) { // its sender ends the call too
			twin.over = true
			c.hangUp(nil)
		}
	})
	if t.Method == "BYE" {
		if d.over, twin.over = true, true; d == c.caller || d == c.callee { // else it is one fork of a call that still rings
			c.hangUp(nil)
		}
	}
	return sent.cancel
}

// forward answers t, which came in this dialog or began it, with the other side's response.
func (d *dialog) forward(t *sipua.Transaction, r *sipua.Response) {
	if r.Status > 100 {
		h, body := d.dress(r.Header, r.Body)
		t.Respond(&sipua.Response{Status: r.Status, Reason: r.Reason, Header: h, Body: body}, d.key.local)
	}
}

// A request is one that we sent.
type request struct {
	sendCancel        func(sipua.Header)
	reason            sipua.Header
	proceeding, final bool
	cancelled, told   bool
}

// send queues take with each response.
func (c *Call) send(out sipua.Outbound, take func(*sipua.Response)) *request {
	q, stop := new(request), func() {}
	var abandon func()
	bounds := out.Method == "INVITE" || out.Method == "BYE"
	if bounds {
		c.unconfirmed++
	}
	q.sendCancel, abandon = c.server.agent.Send(out, func(r *sipua.Response) {
		c.do(func() {
			if q.proceeding = out.Method == "INVITE"; r.Status >= 200 && !q.final {
				if q.final = true; bounds {
					defer func() { c.unconfirmed--; c.vacate() }() // after take, which may send a BYE
				}
				stop()
			}
			q.tell()
			take(r)
		})
	})
	if out.Method == "INVITE" { // once it has had a provisional response, nothing else would end it
		stop = later(maxRinging, func() { c.do(func() { q.cancel(nil); abandon() }) })
	}
	return q
}

func (q *request) cancel(h sipua.Header) {
	q.cancelled, q.reason = true, only(h, "Reason")
	q.tell()
}

// tell sends the CANCEL, which has to wait for a provisional response (RFC 3261 §9.1).
func (q *request) tell() {
	if q.cancelled && q.proceeding && !q.final && !q.told {
		q.told = true
		q.sendCancel(q.reason)
	}
}
