package players

import (
	"math/rand/v2"

	"github.com/pion/rtcp"

	"sharecast/codecs/clip"
	"sharecast/players/internal/feedback"
)

// notifyGap spaces out the answers to a flood of TMMBR. The last is always sent.
const notifyGap = 20 * clip.Millisecond

// reportState schedules a stream's outgoing RTCP.
type reportState struct {
	due        clip.Ticks
	request    *feedback.TMMBR // not yet acknowledged
	notifyFrom clip.Ticks
}

// sendReports sends the RTCP that is due, and returns when more will be.
func (s *sender) sendReports(now clip.Ticks, out *outbox) clip.Ticks {
	r := &s.reports
	if s.ReportInterval == 0 {
		return never
	}
	regular, notify := now >= r.due, r.request != nil && now >= r.notifyFrom
	if regular || notify {
		packet := out.control[:0]
		if regular || !s.ReducedSize {
			packet = s.appendReport(packet, now)
		}
		if notify {
			packet = feedback.AppendTMMBN(packet, s.Link.SSRC, *r.request)
			r.request, r.notifyFrom = nil, now+notifyGap
		}
		if regular { // the spread of RFC 3550 §6.3.1
			r.due = now + s.ReportInterval/2 + rand.N(s.ReportInterval)
		}
		s.transport.sendRTCP(packet, out)
	}
	if r.request != nil {
		return min(r.due, r.notifyFrom)
	}
	return r.due
}

func (s *sender) appendReport(packet []byte, now clip.Ticks) []byte {
	var sent *feedback.SenderInfo
	if s.packets > 0 {
		sent = &feedback.SenderInfo{
			NTP:       feedback.NTP(s.player.lane.pacer.wallTime(now)),
			Timestamp: s.timestamp(now),
			Packets:   s.packets,
			Octets:    s.octets,
		}
	}
	var heard *rtcp.ReceptionReport
	if report, ok := s.reception.report(now); ok {
		heard = &report
	}
	packet = feedback.AppendReport(packet, s.Link.SSRC, sent, heard)
	packet = feedback.AppendCNAME(packet, s.Link.SSRC, s.player.cname)
	if s.RTXType != 0 { // the shared name ties the two streams together: RFC 4588 §5.3
		packet = feedback.AppendCNAME(packet, s.Link.RTXSSRC, s.player.cname)
	}
	return packet
}

func (s *sender) sendBye(now clip.Ticks, out *outbox) {
	if s.ReportInterval > 0 {
		s.transport.sendRTCP(feedback.AppendBye(s.appendReport(out.control[:0], now), s.Link.SSRC), out)
	}
}

// reception follows the stream that the peer sends (RFC 3550 appendix A). Its
// media is discarded, but peers judge the call by our reports of it.
type reception struct {
	ssrc                         uint32
	first, highest               uint32 // extended sequence numbers
	received                     uint32
	priorExpected, priorReceived uint32
	transit, jitter              uint32 // jitter is times 16
	senderReport                 uint32
	senderReportAt               clip.Ticks
}

func (r *reception) add(ssrc uint32, sequence uint16, transit uint32) {
	if r.received == 0 || ssrc != r.ssrc {
		*r = reception{ssrc: ssrc, first: uint32(sequence), highest: uint32(sequence), transit: transit}
	}
	if ahead := int16(sequence - uint16(r.highest)); ahead > 0 {
		r.highest += uint32(ahead)
	}
	r.received++
	change := int32(transit - r.transit)
	r.jitter += uint32(max(change, -change)) - (r.jitter+8)>>4
	r.transit = transit
}

// report describes what arrived since the last call, if anything did.
func (r *reception) report(now clip.Ticks) (rtcp.ReceptionReport, bool) {
	if r.received == r.priorReceived {
		return rtcp.ReceptionReport{}, false
	}
	expected := r.highest - r.first + 1
	report := rtcp.ReceptionReport{
		SSRC:               r.ssrc,
		TotalLost:          expected - min(expected, r.received),
		LastSequenceNumber: r.highest,
		Jitter:             r.jitter >> 4,
		LastSenderReport:   r.senderReport,
	}
	if wanted, got := expected-r.priorExpected, r.received-r.priorReceived; wanted > got {
		report.FractionLost = uint8(uint64(wanted-got) << 8 / uint64(wanted))
	}
	if r.senderReport != 0 {
		report.Delay = uint32((now - r.senderReportAt) << 16 / clip.Second)
	}
	r.priorExpected, r.priorReceived = expected, r.received
	return report, true
}
