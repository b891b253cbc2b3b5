package sipua

import (
	"cmp"
	"context"
	"crypto/tls"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Config sets up an [Agent].
type Config struct {
	// Addr is where UDP and TCP listen.
	Addr string
	// TLSAddr is where TLS listens, if it is not empty.
	TLSAddr string
	// TLS has our certificate, and the roots for the peers that we connect to.
	TLS *tls.Config
	// Advertise is the address in Via and Contact. Default: that of Addr.
	Advertise netip.Addr
	// Name is the value of the User-Agent and Server headers. Default: none.
	Name string

	// Admit, if not nil, judges each request outside a dialog before any state is
	// kept for it, and returns nil to let it in. It must not block. See [Guard].
	Admit func(*Request) *Response
	// OnInvite takes each new call, on a goroutine of its own. When it returns, a
	// call that has not ended is hung up. Default: 486.
	OnInvite func(*Call)
	// OnOptions answers OPTIONS. It must not block. Default: a plain 200.
	OnOptions func(*Request) *Response

	// OnRequest, if not nil, takes the place of OnInvite, OnOptions and the agent's
	// own dialogs, for an application that relays. It gets each request but CANCEL
	// and repeats, and must not block. cancel, if not nil, gets the header of a CANCEL.
	OnRequest func(*Transaction) (cancel func(Header))

	// SessionExpires is the session timer that our INVITEs ask for. Default: 30 min.
	SessionExpires time.Duration
	// MinSessionExpires is the shortest that a peer may ask for. Default: 90 s.
	MinSessionExpires time.Duration
}

// An Agent makes and takes calls.
type Agent struct {
	config        Config
	addr, tlsAddr netip.AddrPort
	packets       *net.UDPConn
	listeners     []net.Listener
	ctx           context.Context //nolint:containedctx // it is the agent's lifetime
	cancel        context.CancelFunc
	running       sync.WaitGroup
	counts        struct{ malformed, refused atomic.Int64 }

	mu      sync.Mutex
	streams map[*stream]struct{}
	latest  map[streamKey]*stream
	served  map[transactionKey]*served
	asked   map[transactionKey]*sip.ClientTx
	calls   map[callKey]*Call
	byes    int // of ours, with no response yet
}

// A callKey is enough to find a call, since our tag is ours alone.
type callKey struct{ id, localTag string }

// Listen starts an agent. The caller must close it.
func Listen(config Config) (*Agent, error) {
	config.TLS = cmp.Or(config.TLS, new(tls.Config))
	config.SessionExpires, config.MinSessionExpires = cmp.Or(config.SessionExpires, 30*time.Minute), cmp.Or(config.MinSessionExpires, 90*time.Second)
	a := &Agent{
		config: config, streams: map[*stream]struct{}{}, latest: map[streamKey]*stream{},
		served: map[transactionKey]*served{}, asked: map[transactionKey]*sip.ClientTx{}, calls: map[callKey]*Call{},
	}
	a.ctx, a.cancel = context.WithCancel(context.Background())
	if err := a.listen(); err != nil {
		a.Close()
		return nil, err
	}
	a.running.Go(a.readPackets)
	for _, listener := range a.listeners {
		a.running.Go(func() { a.accept(listener) })
	}
	return a, nil
}

// Addr is where peers reach the agent over UDP and TCP.
func (a *Agent) Addr() netip.AddrPort { return a.addr }

// TLSAddr is where they reach it over TLS, or is zero.
func (a *Agent) TLSAddr() netip.AddrPort { return a.tlsAddr }

// Counts are an agent's load, and what it has turned away since it started.
type Counts struct {
	Calls, Transactions int
	Malformed           int64 // messages that got 400, or were dropped
	Refused             int64 // requests that Admit refused or challenged
}

// Counts returns the counts.
func (a *Agent) Counts() Counts {
	a.mu.Lock()
	defer a.mu.Unlock()
	return Counts{len(a.calls), len(a.served) + len(a.asked), a.counts.malformed.Load(), a.counts.refused.Load()}
}

func (a *Agent) allCalls() []*Call {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.calls))
}

// Shutdown hangs up every call, waits for the peers to confirm until ctx is done,
// and then closes the agent.
func (a *Agent) Shutdown(ctx context.Context) {
	defer a.Close()
	for _, c := range a.allCalls() {
		c.Hangup()
	}
	for busy := true; busy && ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		a.mu.Lock()
		busy = len(a.calls)+a.byes > 0
		a.mu.Unlock()
	}
}

// Close drops every call with no word to its peer, and waits for OnInvite to return.
func (a *Agent) Close() {
	a.mu.Lock()
	a.cancel()
	streams, served, asked := slices.Collect(maps.Keys(a.streams)), slices.Collect(maps.Values(a.served)), slices.Collect(maps.Values(a.asked))
	a.mu.Unlock()
	if a.packets != nil {
		_ = a.packets.Close()
	}
	for _, listener := range a.listeners {
		_ = listener.Close()
	}
	for _, s := range streams {
		s.close()
	}
	for _, c := range a.allCalls() {
		c.do(func() { c.end(ErrClosed) })
	}
	for _, s := range served {
		s.tx.Terminate()
	}
	for _, tx := range asked {
		tx.Terminate()
	}
	a.running.Wait()
}
