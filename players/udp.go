package players

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"sync/atomic"

	"sharecast/codecs/clip"
	"sharecast/players/internal/feedback"
	"sharecast/players/internal/socket"
)

// udp is the transport for plain RTP and for SRTP with SDES keys.
type udp struct {
	rtp, rtcp *socket.Socket
	cipher    *cipher // nil for plain RTP
	latch     latch
	network   *Network
	port      uint16
	inbox     atomic.Pointer[inbox]
}

func openUDP(n *Network, port uint16, dscp int) (*udp, error) {
	u := &udp{network: n, port: port}
	var err error
	if u.rtp, err = socket.Open(netip.AddrPortFrom(n.config.IP, port), dscp); err != nil {
		return nil, err
	}
	if u.rtcp, err = socket.Open(netip.AddrPortFrom(n.config.IP, port+1), dscp); err != nil {
		u.rtp.Close()
		return nil, err
	}
	u.latch = latch{window: clip.TicksOf(n.config.LatchWindow), permits: n.config.Permits}
	return u, nil
}

func (u *udp) connect(route Route, in *inbox) (err error) {
	if u.cipher, err = u.cipher.with(route.Keys); err != nil {
		route = Route{} // never fall back to sending in the clear
	}
	u.latch.signal(route)
	if u.inbox.Swap(in) != nil {
		return err
	}
	// Not before now, so a packet that overtook the answer has waited in the socket.
	return errors.Join(err, u.network.poller.Watch(u.rtp, u), u.network.poller.Watch(u.rtcp, u))
}

func (u *udp) Receive(s *socket.Socket, from netip.AddrPort, data []byte) {
	u.inbox.Load().deliver(datagram{from, s == u.rtcp, data})
}

func (u *udp) Unreachable(s *socket.Socket, _ netip.AddrPort) {
	if s == u.rtp { // many receivers never open their RTCP port
		u.inbox.Load().bounce()
	}
}

func classify(data []byte) verdict {
	const stunCookie = 0x2112a442
	switch {
	case feedback.IsRTCP(data):
		return control
	case len(data) >= rtpHeader && data[0]>>6 == 2:
		return media
	case len(data) <= 4, len(data) >= 20 && binary.BigEndian.Uint32(data[4:]) == stunCookie: // RFC 6263 §4
		return keepalive
	default:
		return stranger
	}
}

func (u *udp) accept(d datagram, now clip.Ticks) (kind verdict, data []byte, moved bool) {
	kind, data = classify(d.data), d.data
	if d.controlPort && u.cipher == nil && kind != keepalive {
		kind = control // its first part may be the only bad one
	}
	// The decision is tried on a copy, and kept only if the packet is authentic.
	next := u.latch
	if kind == stranger || !next.admit(d.from, d.controlPort, kind == control, now) {
		return stranger, nil, false
	}
	if u.cipher != nil {
		var ok bool
		if data, ok = u.cipher.open(kind, data); !ok {
			return stranger, nil, false
		}
	}
	moved = next.rtp != u.latch.rtp
	u.latch = next
	return kind, data, moved
}

func (u *udp) sendRTP(out *outbox, now clip.Ticks) (int, error) {
	u.latch.begin(now)
	if u.cipher != nil {
		if err := u.cipher.sealRTP(out); err != nil {
			return 0, err
		}
	}
	return u.rtp.Send(u.latch.rtp, &out.Batch)
}

func (u *udp) sendRTCP(packet []byte, out *outbox) {
	from, to := u.rtcp, u.latch.rtcp
	if u.latch.route.Mux {
		from, to = u.rtp, u.latch.rtp
	}
	if u.cipher != nil {
		packet = u.cipher.sealRTCP(packet, out)
	}
	if to.IsValid() && packet != nil {
		out.Add(0, packet)
		_, _ = from.Send(to, &out.Batch) // a lost report is replaced by the next
		out.Reset()
	}
}

func (u *udp) remote() netip.AddrPort { return u.latch.rtp }

func (u *udp) close() {
	u.rtp.Close()
	u.rtcp.Close()
	u.network.free <- u.port
}
