// Package feedback reads and writes the RTCP of a media sender: RFC 3550,
// RFC 4585, RFC 5104, RFC 5506, and REMB.
//
// A compound packet is taken apart before any of it is decoded, so an unknown
// or malformed part never hides the valid ones beside it.
package feedback

import (
	"encoding/binary"
	"math"

	"github.com/pion/rtcp"
)

// Messages are what one datagram says about one of our streams.
type Messages struct {
	Report       *rtcp.ReceptionReport
	SenderReport uint32 // the middle 32 bits of the peer's NTP time, or 0
	PLI          bool
	FIR          *FIR
	NACK         []rtcp.NackPair
	TMMBR        *TMMBR
	REMB         *int // bits per second
	Bye          bool
	Malformed    int
}

// A FIR is a full intra request. One that repeats both fields is a retransmission.
type FIR struct {
	Sender   uint32
	Sequence uint8
}

// A TMMBR is a temporary maximum media bit rate request (RFC 5104 §4.2.1).
type TMMBR struct {
	Sender uint32
	Tuple  uint32 // exponent (6 bits), mantissa (17), overhead (9)
}

// Bitrate is the limit in bits per second, capped at 2³¹-1.
func (t TMMBR) Bitrate() int {
	return capped(math.Ldexp(float64(t.Tuple>>9&0x1ffff), int(t.Tuple>>26)))
}

// Overhead is the header bytes per packet that count against the limit.
func (t TMMBR) Overhead() int { return int(t.Tuple & 0x1ff) }

func capped(bitrate float64) int { return int(min(bitrate, math.MaxInt32)) }

const (
	headerLength   = 4
	feedbackHeader = 12 // with the sender's and the media source's SSRC
	formatTMMBR    = 3
	formatTMMBN    = 4
)

// IsRTCP tells RTCP from RTP on a shared port (RFC 5761 §4).
func IsRTCP(datagram []byte) bool {
	return len(datagram) >= headerLength && datagram[0]>>6 == 2 && datagram[1] >= 192 && datagram[1] <= 223
}

// Parse reads the messages about ssrc in a compound or reduced-size packet.
// Feedback that names SSRC 0 counts too: the port already tells the stream.
func Parse(datagram []byte, ssrc uint32) Messages {
	var m Messages
	for len(datagram) > 0 {
		if len(datagram) < headerLength {
			m.Malformed++
			break
		}
		length := headerLength + 4*int(binary.BigEndian.Uint16(datagram[2:]))
		if length > len(datagram) { // the next part cannot be found
			m.Malformed++
			break
		}
		if !m.add(datagram[:length], ssrc) {
			m.Malformed++
		}
		datagram = datagram[length:]
	}
	return m
}

func (m *Messages) add(part []byte, ssrc uint32) (ok bool) {
	if !IsRTCP(part) {
		return false
	}
	switch kind := rtcp.PacketType(part[1]); kind {
	case rtcp.TypeSenderReport:
		var report rtcp.SenderReport
		if ok = report.Unmarshal(part) == nil; ok {
			m.SenderReport = uint32(report.NTPTime >> 16)
			m.addReports(report.Reports, ssrc)
		}
		return ok
	case rtcp.TypeReceiverReport:
		var report rtcp.ReceiverReport
		if ok = report.Unmarshal(part) == nil; ok {
			m.addReports(report.Reports, ssrc)
		}
		return ok
	case rtcp.TypeGoodbye:
		m.Bye = true
	case rtcp.TypeTransportSpecificFeedback, rtcp.TypePayloadSpecificFeedback:
		if part[0]&0x20 != 0 { // padding
			part = part[:max(0, len(part)-int(part[len(part)-1]))]
		}
		return len(part) >= feedbackHeader && m.addFeedback(kind, part, ssrc)
	default:
	}
	return true
}

func (m *Messages) addReports(reports []rtcp.ReceptionReport, ssrc uint32) {
	for i := range reports {
		if reports[i].SSRC == ssrc {
			m.Report = &reports[i]
		}
	}
}

func (m *Messages) addFeedback(kind rtcp.PacketType, part []byte, ssrc uint32) (ok bool) {
	names := func(b []byte) bool { n := binary.BigEndian.Uint32(b); return n == ssrc || n == 0 }
	sender, aboutUs, info := binary.BigEndian.Uint32(part[4:]), names(part[8:]), part[feedbackHeader:]
	transport := kind == rtcp.TypeTransportSpecificFeedback
	switch format := part[0] & 0x1f; {
	case transport && format == rtcp.FormatTLN:
		for rest := info; len(rest) >= 4 && aboutUs; rest = rest[4:] {
			m.NACK = append(m.NACK, rtcp.NackPair{
				PacketID:    binary.BigEndian.Uint16(rest),
				LostPackets: rtcp.PacketBitmap(binary.BigEndian.Uint16(rest[2:])),
			})
		}
		return len(info) >= 4
	case transport && format == formatTMMBR, !transport && format == rtcp.FormatFIR:
		// Each entry names its own target; the header's media SSRC is unused.
		for rest := info; len(rest) >= 8; rest = rest[8:] {
			if names(rest) && transport {
				m.TMMBR = &TMMBR{sender, binary.BigEndian.Uint32(rest[4:])}
			} else if names(rest) {
				m.FIR = &FIR{sender, rest[4]}
			}
		}
		return len(info) >= 8
	case !transport && format == rtcp.FormatPLI:
		m.PLI = m.PLI || aboutUs
	case !transport && format == rtcp.FormatREMB && len(info) >= 8 && string(info[:4]) == "REMB":
		word := binary.BigEndian.Uint32(info[4:])
		mine := word>>24 == 0
		for rest := info[8:]; len(rest) >= 4; rest = rest[4:] {
			mine = mine || names(rest)
		}
		if mine {
			m.REMB = new(capped(math.Ldexp(float64(word&0x3ffff), int(word>>18&0x3f))))
		}
	}
	return true
}
