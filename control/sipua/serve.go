package sipua

import (
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// maxTransactions bounds the requests that are remembered, each for up to 32 s.
const maxTransactions = 200_000

const (
	allowed   = "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO"
	supported = "100rel, timer, precondition"
)

var quiet = slog.New(slog.DiscardHandler)

// A transactionKey has more than the branch, which an old peer may not make unique.
type transactionKey struct {
	branch, callID string
	sequence       uint32
	method         sip.RequestMethod
}

func keyOf(m sip.Message, method sip.RequestMethod) transactionKey {
	return transactionKey{m.Via().Params.GetOr("branch", ""), m.CallID().Value(), m.CSeq().SeqNo, method}
}

// A served is a request that we are to answer.
type served struct {
	Request
	raw    *sip.Request
	flow   flow // for responses
	tx     *sip.ServerTx
	call   *Call                        // that it began, if it is a first INVITE
	cancel atomic.Pointer[func(Header)] // from OnRequest
}

func (s *served) sequence() uint32 { return s.raw.CSeq().SeqNo }

// build makes a response. tag is ours, for a request that has none for us yet.
func (s *served) build(r *Response, tag string) *sip.Response {
	res := sip.NewResponseFromRequest(s.raw, r.Status, r.phrase(), nil)
	if to := s.raw.To(); to != nil && !to.Params.Has("tag") && tag != "" {
		res.To().Params.Add("tag", tag)
	}
	if via, ip := res.Via(), s.Source.Addr().String(); strings.Trim(via.Host, "[]") != ip {
		via.Params.Add("received", ip)
	}
	h := slices.Clip(r.Header)
	if name := s.flow.agent.config.Name; name != "" {
		h = append(h, Field{"Server", name})
	}
	fill(res, h, r.SDP)
	return res
}

// respond answers within the transaction, if there is one. If a response cannot
// be written, the peer's silence ends the call.
func (s *served) respond(r *Response) {
	if s.tx == nil {
		_ = s.flow.WriteMsg(s.build(r, ""))
	} else {
		_ = s.tx.Respond(s.build(r, ""))
	}
}

// receive takes one message, and reports whether it was a welcome one.
func (a *Agent) receive(data []byte, from flow) bool {
	m, err := parse(data)
	if err != nil || m.Via() == nil {
		a.counts.malformed.Add(1)
		return false
	}
	m.SetTransport(from.transport)
	m.SetSource(from.remote.String())
	whole := m.From() != nil && m.To() != nil && m.CallID() != nil && m.CSeq() != nil
	switch m := m.(type) {
	case *sip.Response:
		if !whole {
			a.counts.malformed.Add(1)
			return false
		}
		a.mu.Lock()
		tx := a.asked[keyOf(m, m.CSeq().MethodName)]
		a.mu.Unlock()
		if tx != nil {
			tx.Receive(m)
		}
		return tx != nil
	case *sip.Request:
		s := newServed(m, from)
		if whole && m.CSeq().MethodName == m.Method && s.Header.check() == nil {
			return a.serve(s)
		}
		if a.counts.malformed.Add(1); !m.IsAck() {
			s.respond(refusal(400, "From, To, Call-ID or CSeq is missing or wrong"))
		}
	}
	return false
}

func newServed(m *sip.Request, from flow) *served {
	h := headerOf(m.Headers())
	s := &served{Request: Request{string(m.Method), m.Recipient.String(), h, sdpOf(h.Get("Content-Type"), m.Body()), from.remote}, raw: m, flow: from}
	if via := m.Via(); from.transport == udp && !via.Params.Has("rport") { // RFC 3261 §18.2.2, RFC 3581
		s.flow.remote = netip.AddrPortFrom(from.remote.Addr(), 5060)
		if via.Port > 0 && via.Port <= 65535 {
			s.flow.remote = netip.AddrPortFrom(from.remote.Addr(), uint16(via.Port))
		}
	}
	return s
}

func (a *Agent) serve(s *served) bool {
	m := s.raw
	tag, inDialog := m.To().Params.Get("tag")
	a.mu.Lock()
	repeated, invite, call := a.served[keyOf(m, m.Method)], a.served[keyOf(m, sip.INVITE)], a.calls[callKey{m.CallID().Value(), tag}]
	a.mu.Unlock()
	switch {
	case a.config.OnRequest != nil:
		return a.serveRelayed(s, repeated, invite, inDialog)
	case m.IsAck() && call != nil:
		call.offer(func() { call.takeAck(s) })
		fallthrough
	case m.IsAck():
		if invite != nil { // it is for a refusal
			_ = invite.tx.Receive(m)
		}
	case repeated != nil:
		_ = repeated.tx.Receive(m)
	case m.IsCancel() && invite != nil:
		tag = ""
		if c := invite.call; c != nil {
			tag = c.key.localTag
			defer c.offer(c.takeCancel)
		}
		_ = s.flow.WriteMsg(s.build(&Response{Status: 200}, tag)) // a repeat gets the same
	case m.IsCancel(), inDialog && call == nil:
		s.respond(&Response{Status: 481})
		return false
	case inDialog:
		if a.open(s) && !call.offer(func() { call.takeRequest(s) }) {
			s.respond(&Response{Status: 500, Header: Header{{"Retry-After", "1"}}})
		}
	default:
		return a.serveNew(s)
	}
	return true
}

func (a *Agent) admit(s *served) bool {
	if a.config.Admit != nil {
		if refused := a.config.Admit(&s.Request); refused != nil {
			a.counts.refused.Add(1)
			s.respond(refused)
			return false
		}
	}
	return true
}

func (a *Agent) serveNew(s *served) bool {
	if !a.admit(s) {
		return false
	}
	switch refused := unsupported(s.Header); {
	case refused != nil:
		s.respond(refused)
	case s.raw.Method == sip.OPTIONS:
		s.respond(a.options(&s.Request))
	case s.Method == "INVITE":
		a.takeInvite(s)
	case strings.Contains(allowed, s.Method):
		s.respond(&Response{Status: 481})
	default:
		s.respond(&Response{Status: 405, Header: Header{{"Allow", allowed}}})
	}
	return true
}

func unsupported(h Header) *Response {
	lacking := slices.DeleteFunc(h.List("Require"), func(option string) bool { return Header{{"Supported", supported}}.supports(option) })
	if len(lacking) == 0 {
		return nil
	}
	return &Response{Status: 420, Header: Header{{"Unsupported", strings.Join(lacking, ", ")}}}
}

func (a *Agent) options(r *Request) *Response {
	response := Response{Status: 200}
	if a.config.OnOptions != nil {
		response = *a.config.OnOptions(r)
	}
	response.Header = append(slices.Clip(response.Header), Field{"Allow", allowed}, Field{"Supported", supported}, Field{"Accept", typeSDP})
	return &response
}

// open starts the transaction of s, or refuses s if it cannot.
func (a *Agent) open(s *served) bool {
	key := keyOf(s.raw, s.raw.Method)
	a.mu.Lock()
	fits := len(a.served) < maxTransactions && a.ctx.Err() == nil && a.served[key] == nil
	if fits {
		s.tx = sip.NewServerTx(key.branch, s.raw, s.flow, quiet)
		_ = s.tx.Init() // it never fails
		s.tx.OnTerminate(func(string, error) {
			a.mu.Lock()
			defer a.mu.Unlock()
			delete(a.served, key)
		})
		a.served[key] = s
	}
	a.mu.Unlock()
	if !fits {
		s.respond(&Response{Status: 503, Header: Header{{"Retry-After", "5"}}})
	}
	return fits
}
