package sipua

import (
	"github.com/emiago/sipgo/sip"
)

// A Transaction is a request for [Config.OnRequest].
type Transaction struct {
	Request
	Body     []byte
	Sequence uint32 // of its CSeq
	served   *served
}

// Respond sends r with its Body and not its SDP, so its header has the
// Content-Type. tag is for a To that has none. A 2xx to an INVITE may be repeated.
func (t *Transaction) Respond(r *Response, tag string) {
	if r.Header.check() != nil {
		r = &Response{Status: 500}
	}
	response := t.served.build(&Response{Status: r.Status, Reason: r.Reason, Header: r.Header}, tag)
	if response.SetBody(r.Body); t.served.tx != nil {
		_ = t.served.tx.Respond(response) // the peer asks again, or gives up
	}
}

// serveRelayed is serve for an agent that keeps no dialogs.
func (a *Agent) serveRelayed(s, repeated, invite *served, inDialog bool) bool {
	m := s.raw
	t := &Transaction{s.Request, m.Body(), s.sequence(), s}
	switch {
	case m.IsAck():
		if invite != nil {
			_ = invite.tx.Receive(m)
		}
		a.config.OnRequest(t)
	case repeated != nil:
		_ = repeated.tx.Receive(m)
	case m.IsCancel() && invite == nil:
		s.respond(&Response{Status: 481})
		return false
	case m.IsCancel():
		s.respond(&Response{Status: 200})
		if cancel := invite.cancel.Swap(nil); cancel != nil {
			(*cancel)(s.Header)
		}
	case !inDialog && !a.admit(s):
		return false
	case a.open(s):
		if cancel := a.config.OnRequest(t); cancel != nil {
			s.cancel.Store(&cancel)
		}
	}
	return true
}

// An Outbound is a request whose dialog, if it has one, the application keeps.
type Outbound struct {
	Method, URI string
	From, To    string   // header values
	Routes      []string // header values
	CallID      string
	Sequence    uint32
	MaxForwards int    // 0 for 70
	Header      Header // all the rest but Via and Content-Length
	Body        []byte
}

// Send sends a request, and gives take each response in order, repeats of a 2xx
// included; take must not block. A time-out or a failure to send comes as 408 or
// 503. An ACK has no responses. Send may wait for a name or a connection.
//
// cancel cancels an INVITE that has had a provisional response, and abandon
// forgets a request whose final response is overdue.
func (a *Agent) Send(r Outbound, take func(*Response)) (cancel func(Header), abandon func()) {
	o := &outgoing{
		method: sip.RequestMethod(r.Method), uri: r.URI, routes: r.Routes, from: r.From, to: r.To, callID: r.CallID, sequence: r.Sequence,
		maxForwards: r.MaxForwards, header: r.Header, body: r.Body,
	}
	if o.method == sip.ACK {
		a.write(o)
		return func(Header) {}, func() {}
	}
	abandon = a.ask(a.ctx, o, take)
	return func(h Header) { a.cancelRequest(o, h) }, abandon
}
