package players

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"sharecast/codecs/clip"
	"sharecast/players/internal/feedback"
)

// A handler is the part of a stream's reaction that depends on its media.
type handler interface {
	onFeedback(m *feedback.Messages, now clip.Ticks, out *outbox)
	onRTP(header *rtp.Header, payload []byte, now clip.Ticks)
	// onMoved says that the stream now goes to another address.
	onMoved()
}

// An inbox takes a transport's incoming packets to a stream.
type inbox struct {
	*sender
	handler handler
}

// A datagram is a packet as it arrived.
type datagram struct {
	from        netip.AddrPort
	controlPort bool
	data        []byte
}

// A verdict is what a transport makes of a datagram.
type verdict int

const (
	stranger  verdict = iota // not from the peer
	keepalive                // from the peer, and neither of the next two
	media
	control
)

// deliver may be called on any goroutine.
func (in *inbox) deliver(d datagram) {
	_ = in.player.command(func(now clip.Ticks, out *outbox) error { // late packets to a closed player are dropped
		if in.transport == nil {
			return nil
		}
		kind, data, moved := in.transport.accept(d, now)
		switch kind {
		case stranger:
			in.stats.Strangers++
			return nil
		case keepalive:
		case media:
			in.receiveRTP(data, now)
		case control:
			in.receiveRTCP(data, now, out)
		}
		in.presence.heard = now
		if moved {
			in.presence.refusal = nil
			in.reports.due = now
			in.handler.onMoved()
		}
		return nil
	})
}

var errUnreachable = errors.New("its port is unreachable")

// bounce takes an ICMP error for a media packet. It may be called on any goroutine.
func (in *inbox) bounce() {
	in.player.mu.Lock()
	defer in.player.mu.Unlock()
	in.stats.Unreachable++
	in.presence.refuse(errUnreachable, in.player.lane.pacer.now())
}

func (in *inbox) receiveRTP(data []byte, now clip.Ticks) {
	var packet rtp.Packet
	if packet.Unmarshal(data) != nil {
		in.stats.Malformed++
		return
	}
	in.presence.left = false
	transit := in.timestamp(now) - packet.Timestamp
	if packet.PayloadType != in.PayloadType && in.reception.received > 0 {
		transit = in.reception.transit // a telephone event's timestamp stands still
	}
	in.reception.add(packet.SSRC, packet.SequenceNumber, transit)
	in.handler.onRTP(&packet.Header, packet.Payload, now)
}

func (in *inbox) receiveRTCP(data []byte, now clip.Ticks, out *outbox) {
	m := feedback.Parse(data, in.Link.SSRC)
	in.stats.Malformed += int64(m.Malformed)
	in.presence.left = m.Bye
	if m.SenderReport != 0 {
		in.reception.senderReport, in.reception.senderReportAt = m.SenderReport, now
	}
	if m.Report != nil {
		in.presence.reports++
		in.noteReport(m.Report, now)
	}
	if m.TMMBR != nil {
		in.stats.TMMBR++
		in.reports.request = m.TMMBR
	}
	in.player.lane.countFeedback(&m)
	in.handler.onFeedback(&m, now, out)
}

func (s *sender) noteReport(r *rtcp.ReceptionReport, now clip.Ticks) {
	s.stats.Reports++
	s.stats.FractionLost = float64(r.FractionLost) / 256
	s.stats.PacketsLost = int64(int32(r.TotalLost<<8) >> 8) // 24 bits, signed
	s.stats.Jitter = time.Duration(r.Jitter) * time.Second / time.Duration(s.clockRate)
	if r.LastSenderReport == 0 {
		return
	}
	arrival := uint32(feedback.NTP(s.player.lane.pacer.wallTime(now)) >> 16)
	const second = 1 << 16 // RFC 3550 §6.4.1
	if rtt := int32(arrival - r.LastSenderReport - r.Delay); rtt > -second/100 && rtt < 30*second {
		s.stats.RoundTrip = time.Duration(max(rtt, 1)) * time.Second / second
	}
}
