package players

import (
	"net/netip"
	"slices"

	"sharecast/codecs/clip"
)

// A latch decides who the peer is, and so where a stream goes (RFC 7362).
//
// Behind NAT the signalled address is wrong, and the source of the peer's first
// packet is right. That first packet closes the latch until the signalled
// address changes, and so does the end of the window, which protects a receiver
// that never sends. A packet from the signalled address itself always wins.
type latch struct {
	rtp, rtcp netip.AddrPort // the destinations
	closesAt  clip.Ticks     // 0 until media begins
	route     Route
	window    clip.Ticks
	permits   func(netip.Addr) bool

	closed             bool
	source, rtcpSource netip.AddrPort    // where the peer's packets come from
	retired            [4]netip.AddrPort // its addresses before the last change of address
}

// signal takes the outcome of an offer and answer.
func (l *latch) signal(route Route) {
	if route.RTP == l.route.RTP && route.RTCP == l.route.RTCP && route.Mux == l.route.Mux {
		return
	}
	next := latch{rtp: route.RTP, rtcp: route.RTCP, route: route, window: l.window, permits: l.permits}
	// A late packet from the old port must not win the stream back. Hold with a
	// zero address, and the return from it, retire nothing.
	if route.RTP.IsValid() && l.route.RTP.IsValid() && route.RTP != l.route.RTP {
		next.retired = [...]netip.AddrPort{l.rtp, l.rtcp, l.route.RTP, l.route.RTCP}
	}
	*l = next
}

// begin starts the window, at the first media packet.
func (l *latch) begin(now clip.Ticks) {
	if l.closesAt == 0 {
		l.closesAt = now + l.window + 1
	}
}

// admit reports whether a packet is the peer's, and learns from it if so.
func (l *latch) admit(from netip.AddrPort, controlPort, isRTCP bool, now clip.Ticks) bool {
	if !l.route.RTP.IsValid() {
		return false
	}
	if controlPort {
		return l.admitControl(from)
	}
	switch {
	case from == l.route.RTP:
		if l.rtp != from {
			l.rtp, l.rtcp, l.rtcpSource = from, l.route.RTCP, netip.AddrPort{}
		}
	case from == l.source:
	case l.closed || l.isRetired(from):
		return false
	case l.window > 0 && (l.closesAt == 0 || now < l.closesAt) && (!isRTCP || l.route.Mux) && l.permits(from.Addr()):
		l.rtp = from
		if l.rtcpSource.Addr() == from.Addr() {
			l.rtcp = l.rtcpSource
		} else {
			l.rtcpSource = netip.AddrPort{}
		}
	default:
		// Too late to redirect. A peer may still send from another port than it
		// receives on.
		return from.Addr() == l.rtp.Addr()
	}
	l.closed, l.source = true, from
	return true
}

// admitControl takes RTCP from one port of the host that the media goes to.
func (l *latch) admitControl(from netip.AddrPort) bool {
	switch {
	case from == l.route.RTCP:
		if l.rtcp = from; from.Addr() == l.route.RTP.Addr() && from.Addr() != l.rtp.Addr() { // a stranger spoke first
			l.rtp, l.source = l.route.RTP, netip.AddrPort{}
		}
		l.closed = l.closed || l.rtp == l.route.RTP // the SDP is right, so there is no NAT
	case from == l.rtcpSource:
	case l.rtcpSource.IsValid() || l.isRetired(from):
		return false
	case from.Addr() != l.rtp.Addr() && from.Addr() != l.rtcp.Addr():
		return false
	case l.rtp != l.route.RTP: // the NAT has moved this port too
		l.rtcp = from
	}
	l.rtcpSource = from
	return true
}

func (l *latch) isRetired(from netip.AddrPort) bool {
	return slices.Contains(l.retired[:], from)
}
