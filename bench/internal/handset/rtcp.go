package handset

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/pion/rtcp"
)

// ownSSRC names the handset in its RTCP.
const ownSSRC = 0x68616e64

// IsRTCP tells RTCP from RTP on a shared port (RFC 5761 §4).
func IsRTCP(packet []byte) bool { return len(packet) >= 8 && packet[1] >= 192 && packet[1] <= 223 }

// A Tally counts the packets of one stream, for its receiver reports.
type Tally struct {
	SSRC     uint32
	Received int

	first, highest               int
	priorExpected, priorReceived int
	senderReport                 uint32
	senderReportAt               time.Duration
}

// Extend returns a sequence number that does not wrap.
func (t *Tally) Extend(sequence uint16) int {
	return t.highest + int(int16(sequence-uint16(t.highest)))
}

// Add counts a packet.
func (t *Tally) Add(sequence uint16) {
	if t.Received == 0 {
		t.first, t.highest = int(sequence), int(sequence)
	}
	t.highest = max(t.highest, t.Extend(sequence))
	t.Received++
}

// NoteRTCP remembers a sender report, so that the sender can tell the round
// trip, and reports whether the packet holds a TMMBN.
func (t *Tally) NoteRTCP(packet []byte, now time.Duration) (tmmbn bool) {
	for len(packet) >= 16 {
		switch rtcp.PacketType(packet[1]) {
		case rtcp.TypeSenderReport:
			t.senderReport, t.senderReportAt = binary.BigEndian.Uint32(packet[10:]), now
		case rtcp.TypeTransportSpecificFeedback:
			tmmbn = tmmbn || packet[0]&0x1f == 4
		default:
		}
		packet = packet[min(len(packet), 4+4*int(binary.BigEndian.Uint16(packet[2:]))):]
	}
	return tmmbn
}

func marshal(p rtcp.Packet) []byte {
	data, _ := p.Marshal() // it fails only for counts and values that are never made here
	return data
}

// Report returns a receiver report of what came since the last.
func (t *Tally) Report(now time.Duration) []byte {
	expected := t.highest - t.first + 1
	block := rtcp.ReceptionReport{
		SSRC: t.SSRC, TotalLost: uint32(min(max(0, expected-t.Received), 1<<23-1)),
		LastSequenceNumber: uint32(t.highest), LastSenderReport: t.senderReport,
	}
	if wanted, got := expected-t.priorExpected, t.Received-t.priorReceived; wanted > got {
		block.FractionLost = uint8(min(255, 256*(wanted-got)/wanted))
	}
	if t.senderReport != 0 {
		block.Delay = uint32((now - t.senderReportAt) << 16 / time.Second)
	}
	t.priorExpected, t.priorReceived = expected, t.Received
	return marshal(&rtcp.ReceiverReport{SSRC: ownSSRC, Reports: []rtcp.ReceptionReport{block}})
}

// PLI returns a picture loss indication.
func (t *Tally) PLI() []byte {
	return marshal(&rtcp.PictureLossIndication{SenderSSRC: ownSSRC, MediaSSRC: t.SSRC})
}

// NACK returns a request for packets, which are in order.
func (t *Tally) NACK(lost []uint16) []byte {
	return marshal(&rtcp.TransportLayerNack{SenderSSRC: ownSSRC, MediaSSRC: t.SSRC, Nacks: rtcp.NackPairsFromSequenceNumbers(lost)})
}

// TMMBR returns a request to stay under a bitrate (RFC 5104 §4.2.1).
func (t *Tally) TMMBR(bitrate, overhead int) []byte {
	exponent := max(0, bits.Len(uint(bitrate))-17)
	packet := []byte{0x83, byte(rtcp.TypeTransportSpecificFeedback), 0, 4}
	for _, word := range []uint32{ownSSRC, 0, t.SSRC, uint32(exponent<<26 | bitrate>>exponent<<9 | overhead)} {
		packet = binary.BigEndian.AppendUint32(packet, word)
	}
	return packet
}
