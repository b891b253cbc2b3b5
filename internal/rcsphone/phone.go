// Package rcsphone simulates RCS handsets, for demonstrations, benchmarks and tests.
//
// As a real one does, a phone takes a share only from the other party of its call,
// and only one at a time. Its voice calls have SDP but no sound.
package rcsphone

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"sharecast/control/client"
	"sharecast/control/sipua"
	"sharecast/internal/rcs"
	"sharecast/msrp"
)

const tags rcs.Tags = rcs.DefaultHTMLIARI

// A Network is any number of phones behind one SIP port on loopback.
type Network struct {
	// Route is where the phones send their requests, and Domain is the host in their
	// URIs, by default the network's own address. Set them before adding a phone.
	Route, Domain string

	agent    *sipua.Agent
	endpoint msrp.Server
	mu       sync.Mutex
	phones   map[string]*Phone
}

// Listen starts a network. The caller must close it.
func Listen() (_ *Network, err error) {
	n := &Network{phones: map[string]*Phone{}}
	n.agent, err = sipua.Listen(sipua.Config{Addr: "127.0.0.1:0", OnInvite: n.takeInvite, OnOptions: n.takeOptions})
	return n, err
}

// Addr is where all the phones are reached.
func (n *Network) Addr() netip.AddrPort { return n.agent.Addr() }

// Close hangs up on everything, and waits for that until ctx is done.
func (n *Network) Close(ctx context.Context) {
	n.agent.Shutdown(ctx)
	_ = n.endpoint.Close()
}

// A Phone is one subscriber's.
type Phone struct {
	Number, URI string
	// Calls has each incoming voice call, which rings until it is picked up or refused.
	Calls chan *Call
	// Shares has each share that is offered, whether or not it was accepted. Those
	// that nobody takes from a full channel are not reported.
	Shares chan *Share

	network *Network
	mu      sync.Mutex
	set     Settings
	calls   []*Call // the last stays after its end
	share   *Share
}

// Settings are how a phone behaves.
type Settings struct {
	Services []string // that it announces
	// OptionsStatus and ShareStatus, if not 0, refuse each OPTIONS and each share.
	OptionsStatus, ShareStatus int
	Ignores                    bool // shares ring without end
}

// Add makes a phone that takes some shares.
func (n *Network) Add(number string, services ...string) *Phone {
	p := &Phone{Number: number, URI: n.URI(number), Calls: make(chan *Call, 4), Shares: make(chan *Share, 16), network: n, set: Settings{Services: services}}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.phones[number] = p
	return p
}

// URI returns that of a number in the network.
func (n *Network) URI(number string) string {
	return "sip:" + number + "@" + cmp.Or(n.Domain, n.Addr().String())
}

// Remove forgets a phone.
func (n *Network) Remove(p *Phone) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.phones, p.Number)
}

func (n *Network) phone(uri string) *Phone {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.phones[rcs.Number(uri)]
}

// Set changes how the phone behaves.
func (p *Phone) Set(s Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.set = s
}

func (p *Phone) settings() Settings {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.set
}

func (n *Network) takeOptions(r *sipua.Request) *sipua.Response {
	p := n.phone(r.URI)
	if p == nil {
		return &sipua.Response{Status: 404}
	}
	s := p.settings()
	return &sipua.Response{Status: cmp.Or(s.OptionsStatus, 200), Header: sipua.Header{n.agent.Contact(tags.Announce(s.Services...))}}
}

func (p *Phone) target(to string, featureTags []string, h ...sipua.Field) sipua.Target {
	t := sipua.Target{To: to, From: p.URI, FeatureTags: featureTags, Header: append(h, sipua.Field{Name: "P-Asserted-Identity", Value: "<" + p.URI + ">"})}
	if len(featureTags) > 0 {
		t.Header = append(t.Header, sipua.Field{Name: "Accept-Contact", Value: "*;" + featureTags[0]})
	}
	if p.network.Route != "" {
		t.Route = []string{p.network.Route}
	}
	return t
}

// Ask exchanges capabilities with another party by OPTIONS, as a dialler does.
func (p *Phone) Ask(ctx context.Context, to string) (*sipua.Response, error) {
	return p.network.agent.Options(ctx, p.target(to, tags.Announce(p.settings().Services...)))
}

// A Call is a voice call.
type Call struct {
	*sipua.Call
	Peer string // a number
	// Digits has the keys that come by INFO. Joined is closed at the first SDP that
	// is another phone's.
	Digits chan string
	Joined chan struct{}

	phone  *Phone
	mu     sync.Mutex
	remote string
}

func (p *Phone) newCall(call *sipua.Call, peer string) *Call {
	c := &Call{Call: call, Peer: rcs.Number(peer), Digits: make(chan string, 64), Joined: make(chan struct{}), phone: p}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls = append(slices.DeleteFunc(p.calls, func(c *Call) bool { return c.Err() != nil }), c)
	return c
}

// Dial calls, and returns when someone has answered. That may be a server that holds the call.
func (p *Phone) Dial(ctx context.Context, to string, h ...sipua.Field) (*Call, error) {
	call, err := p.network.agent.NewCall(p.target(to, nil, h...))
	if err != nil {
		return nil, err
	}
	c := p.newCall(call, to)
	return c, call.Dial(ctx, p.voice(), voiceMedia{c})
}

// PickUp answers an incoming call.
func (c *Call) PickUp() error {
	c.hear(c.Request.SDP)
	return c.Answer(c.phone.voice(), voiceMedia{c})
}

// HearsFrom returns the number of the phone whose SDP is in force, or "".
func (c *Call) HearsFrom() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.remote
}

const voiceName = "\ns=phone "

func (p *Phone) voice() string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r%s%s\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\na=sendrecv\r\n", voiceName, p.Number)
}

func (c *Call) hear(sdp string) {
	_, rest, _ := strings.Cut(sdp, voiceName)
	number, _, _ := strings.Cut(rest, "\r")
	c.mu.Lock()
	defer c.mu.Unlock()
	if number != "" && c.remote == "" {
		close(c.Joined)
	}
	c.remote = cmp.Or(number, c.remote)
}

type voiceMedia struct{ *Call }

func (m voiceMedia) Answer(offer string) (string, error) { m.hear(offer); return m.Offer() }
func (m voiceMedia) Offer() (string, error)              { return m.phone.voice(), nil }
func (m voiceMedia) Accept(answer string) error          { m.hear(answer); return nil }

func (m voiceMedia) Info(_ string, body []byte) bool {
	key, ok := strings.CutPrefix(string(body), "Signal=")
	return ok && key != "" && report(m.Digits, key[:1])
}

func report[T any](to chan T, item T) bool {
	select {
	case to <- item:
		return true
	default:
		return false
	}
}

func (n *Network) takeInvite(call *sipua.Call) {
	h := call.Request.Header
	p, from := n.phone(call.Request.URI), sipua.URIOf(cmp.Or(h.Get("P-Asserted-Identity"), h.Get("From")))
	switch services := tags.Services(h.FeatureTags()); {
	case p == nil:
		call.Reject(&sipua.Response{Status: 404})
	case len(services) > 0:
		p.takeShare(call, services[len(services)-1], rcs.Number(from))
	default:
		if call.Ring(); !report(p.Calls, p.newCall(call, from)) {
			call.Reject(&sipua.Response{Status: 486})
		}
	}
	<-call.Done()
}

// admit returns the status that refuses a share, or 0.
func (p *Phone) admit(s *Share) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case !slices.Contains(p.set.Services, s.Service):
		return 488
	case !slices.ContainsFunc(p.calls, func(c *Call) bool {
		return c.Peer == s.From && (c.Err() == nil || s.Service == client.ServiceHTMLShare)
	}):
		return 606
	case p.share != nil && p.share.call.Err() == nil:
		return 486
	case p.set.ShareStatus == 0:
		p.share = s
	}
	return p.set.ShareStatus
}
