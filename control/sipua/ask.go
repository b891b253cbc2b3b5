package sipua

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// An outgoing is a request that is to be sent.
type outgoing struct {
	method      sip.RequestMethod
	uri         string
	routes      []string // header values
	from, to    string   // header values
	callID      string
	sequence    uint32
	branch      string // made up if it is empty
	header      Header
	sdp         string
	body        []byte // in place of sdp, with its type in header
	maxForwards int    // 0 for 70
	contactTag  string // the parameters of our Contact, if it has one
	hasContact  bool
	flow        *flow // nil to go by the routes and the URI
}

// contact is our Contact on a transport.
func (a *Agent) contact(transport, params string) Field {
	uri := "sip:" + a.sentBy(transport).String()
	if transport != udp {
		uri += ";transport=" + strings.ToLower(transport)
	}
	return Field{"Contact", "<" + uri + ">" + params}
}

func (a *Agent) build(o *outgoing, transport string) (*sip.Request, error) {
	uri, routes := o.uri, o.routes
	if len(routes) > 0 {
		if _, loose := param(URIOf(routes[0]), "lr"); !loose { // a strict router: RFC 3261 §12.2.1.1
			uri, routes = URIOf(routes[0]), append(slices.Clone(routes[1:]), "<"+uri+">")
		}
	}
	h := Header{{"Via", fmt.Sprintf("SIP/2.0/%s %s;rport;branch=%s", transport, a.sentBy(transport), o.branch)}, {"Max-Forwards", strconv.Itoa(cmp.Or(o.maxForwards, 70))}}
	for _, route := range routes {
		h = append(h, Field{"Route", route})
	}
	h = append(h, Field{"From", o.from}, Field{"To", o.to}, Field{"Call-ID", o.callID}, Field{"CSeq", fmt.Sprint(o.sequence, " ", o.method)})
	if o.hasContact {
		h = append(h, a.contact(transport, o.contactTag))
	}
	if h = append(h, o.header...); a.config.Name != "" {
		h = append(h, Field{"User-Agent", a.config.Name})
	}
	if o.sdp != "" {
		h = append(h, Field{"Content-Type", typeSDP})
	}
	if err := h.check(); err != nil {
		return nil, err
	}
	var text strings.Builder
	text.WriteString(string(o.method) + " " + uri + " SIP/2.0\r\n")
	for _, f := range append(h, Field{"Content-Length", strconv.Itoa(len(o.sdp) + len(o.body))}) {
		text.WriteString(f.Name + ": " + f.Value + "\r\n")
	}
	m, err := parse([]byte(text.String() + "\r\n" + o.sdp + string(o.body)))
	request, ok := m.(*sip.Request)
	if err != nil || !ok {
		return nil, fmt.Errorf("no request can be made for %.80q: %w", uri, err)
	}
	request.SetTransport(transport)
	return request, nil
}

// prepare builds a request, and sets its flow and branch.
func (a *Agent) prepare(ctx context.Context, o *outgoing) (*sip.Request, error) {
	if o.branch == "" {
		o.branch = sip.RFC3261BranchMagicCookie + rand.Text()[:16]
	}
	if o.flow != nil && (o.flow.stream == nil || !o.flow.stream.closed.Load()) {
		return a.build(o, o.flow.transport)
	}
	next := o.uri
	if len(o.routes) > 0 {
		next = URIOf(o.routes[0])
	}
	h, err := hopOf(next)
	if err != nil {
		return nil, err
	}
	request, err := a.build(o, h.transport)
	if err != nil {
		return nil, err
	}
	f, err := a.connect(ctx, h, len(request.String()) > maxUDPRequest)
	if o.flow = &f; err != nil || f.transport == h.transport {
		return request, err
	}
	return a.build(o, f.transport)
}

// ask sends a request, and gives take each response in order; take must not
// block. A time-out or a failure to send comes as 408 or 503 (RFC 3261 §8.1.3.1).
// abandon ends the transaction early.
func (a *Agent) ask(ctx context.Context, o *outgoing, take func(*Response)) (abandon func()) {
	request, err := a.prepare(ctx, o)
	var tx *sip.ClientTx
	if err == nil {
		tx, err = a.begin(request, *o.flow, take)
	}
	if err != nil {
		take(&Response{Status: 503, Reason: err.Error()})
		return func() {}
	}
	return tx.Terminate
}

// write sends an ACK, which has no transaction.
func (a *Agent) write(o *outgoing) {
	if request, err := a.prepare(a.ctx, o); err == nil {
		_ = o.flow.WriteMsg(request) // the peer repeats its 2xx until an ACK comes
	}
}

func (a *Agent) cancelRequest(invite *outgoing, h Header) {
	o := *invite
	o.method, o.header, o.sdp, o.body, o.hasContact = sip.CANCEL, h, "", nil, false
	a.ask(a.ctx, &o, func(*Response) {})
}

func (a *Agent) begin(request *sip.Request, f flow, take func(*Response)) (*sip.ClientTx, error) {
	key := keyOf(request, request.Method)
	tx := sip.NewClientTx(key.branch, request, f, quiet)
	later := make(chan *sip.Response) // a 2xx again, or from another fork, which must not overtake the first
	tx.OnRetransmission(func(res *sip.Response) {
		select {
		case later <- res:
		case <-tx.Done():
		}
	})
	a.mu.Lock()
	if a.ctx.Err() != nil {
		a.mu.Unlock()
		return nil, ErrClosed
	}
	a.asked[key] = tx
	started := make(chan error, 1)
	a.running.Go(func() {
		if <-started == nil {
			relay(tx, later, take)
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.asked, key)
	})
	a.mu.Unlock()
	err := tx.Init()
	started <- err
	return tx, err
}

func relay(tx *sip.ClientTx, later <-chan *sip.Response, take func(*Response)) {
	for answered := false; ; {
		select {
		case res := <-tx.Responses():
			answered = answered || !res.IsProvisional()
			take(responseOf(res))
		case res := <-later:
			take(responseOf(res))
		case <-tx.Done():
			switch {
			case answered:
			case errors.Is(tx.Err(), sip.ErrTransactionTransport):
				take(&Response{Status: 503, Reason: "The request could not be sent"})
			default:
				take(&Response{Status: 408})
			}
			return
		}
	}
}
