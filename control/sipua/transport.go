package sipua

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	udp, tcp, tlsOverTCP = "UDP", "TCP", "TLS"

	maxMessage = 65535
	// A request of more than this goes over TCP if it can (RFC 3261 §18.1.1).
	maxUDPRequest = 1300
	dialTimeout   = 5 * time.Second
	// fallbackTimeout is how long such a request waits for TCP before it goes over
	// UDP after all.
	fallbackTimeout = 500 * time.Millisecond
)

// A flow is the way to one peer. It is the connection of sipgo's transactions.
type flow struct {
	agent     *Agent
	transport string
	remote    netip.AddrPort
	stream    *stream // nil for UDP
}

func (f flow) WriteMsg(m sip.Message) error {
	var text bytes.Buffer
	m.StringWrite(&text)
	if f.stream != nil {
		return f.stream.write(text.Bytes())
	}
	_, err := f.agent.packets.WriteToUDPAddrPort(text.Bytes(), f.remote)
	return err
}

func (f flow) LocalAddr() net.Addr  { return f.agent.packets.LocalAddr() }
func (flow) Ref(int) int            { return 1 }
func (flow) TryClose() (int, error) { return 1, nil }
func (flow) Close() error           { return nil }

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// listen opens UDP and TCP on one port, and TLS on its own.
func (a *Agent) listen() error {
	var config net.ListenConfig
	for attempt := 0; a.packets == nil; attempt++ {
		listener, err := config.Listen(a.ctx, "tcp", a.config.Addr)
		if err != nil {
			return err
		}
		bound := netip.MustParseAddrPort(listener.Addr().String())
		host, _, _ := net.SplitHostPort(a.config.Addr)
		packets, err := config.ListenPacket(a.ctx, "udp", net.JoinHostPort(host, fmt.Sprint(bound.Port())))
		if err != nil {
			if _ = listener.Close(); attempt < 10 && strings.HasSuffix(a.config.Addr, ":0") { // a port may be free for only one of them
				continue
			}
			return err
		}
		a.packets, _ = packets.(*net.UDPConn)
		_ = a.packets.SetReadBuffer(4 << 20) // the kernel gives what it allows
		a.addr, a.listeners = a.advertised(bound), append(a.listeners, listener)
	}
	if a.addr.Addr().IsUnspecified() {
		return fmt.Errorf("peers cannot send to %s, so an address to advertise is needed", a.addr)
	}
	if a.config.TLSAddr == "" {
		return nil
	}
	listener, err := config.Listen(a.ctx, "tcp", a.config.TLSAddr)
	if err == nil {
		a.tlsAddr, a.listeners = a.advertised(netip.MustParseAddrPort(listener.Addr().String())), append(a.listeners, tls.NewListener(listener, a.config.TLS))
	}
	return err
}

func (a *Agent) advertised(bound netip.AddrPort) netip.AddrPort {
	if a.config.Advertise.IsValid() {
		return netip.AddrPortFrom(a.config.Advertise, bound.Port())
	}
	return unmapped(bound)
}

// sentBy is our address on a transport.
func (a *Agent) sentBy(transport string) netip.AddrPort {
	if transport == tlsOverTCP && a.tlsAddr.IsValid() {
		return a.tlsAddr
	}
	return a.addr
}

func (a *Agent) readPackets() {
	buffer := make([]byte, maxMessage)
	for {
		n, from, err := a.packets.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if data := bytes.TrimLeft(buffer[:n], "\r\n\x00 "); err == nil && len(data) > 0 { // the rest are keep-alives
			a.receive(data, flow{agent: a, transport: udp, remote: unmapped(from)})
		}
	}
}

// A hop is where a request goes next.
type hop struct {
	transport, host string
	port            int
}

func hopOf(uri string) (hop, error) {
	var u sip.Uri
	if err := sip.ParseUri(uri, &u); err != nil || u.Scheme != "sip" && u.Scheme != "sips" || u.Host == "" || u.Port > 65535 {
		return hop{}, fmt.Errorf("%.80q is not a sip: URI that can be sent to", uri)
	}
	named, _ := param(uri[strings.LastIndexByte(uri, '@')+1:], "transport")
	h := hop{strings.ToUpper(named), strings.Trim(u.Host, "[]"), u.Port}
	switch {
	case u.Scheme == "sips":
		h.transport = tlsOverTCP
	case named == "":
		h.transport = udp
	case h.transport != udp && h.transport != tcp && h.transport != tlsOverTCP:
		return hop{}, fmt.Errorf("the transport of %.80q is not udp, tcp or tls", uri)
	}
	if h.port == 0 {
		h.port = sip.DefaultPort(h.transport)
	}
	return h, nil
}

// connect returns a flow to a hop. large says that the request is over maxUDPRequest.
func (a *Agent) connect(ctx context.Context, h hop, large bool) (flow, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	network := "ip4"
	if a.addr.Addr().Is6() {
		network = "ip6"
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, network, h.host)
	if err != nil {
		return flow{}, err
	}
	f := flow{agent: a, transport: h.transport, remote: unmapped(netip.AddrPortFrom(ips[0], uint16(h.port)))}
	if ip := f.remote.Addr(); !ip.IsGlobalUnicast() && !ip.IsLoopback() {
		return flow{}, fmt.Errorf("%s is not the address of one peer", ip)
	}
	if h.transport != udp {
		return a.dial(ctx, f, h.host)
	}
	if large {
		ctx, cancel := context.WithTimeout(ctx, fallbackTimeout)
		defer cancel()
		if reliable, err := a.dial(ctx, flow{agent: a, transport: tcp, remote: f.remote}, h.host); err == nil {
			return reliable, nil
		}
	}
	return f, nil
}
