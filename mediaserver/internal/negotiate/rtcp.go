package negotiate

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"sharecast/codecs/clip"
)

// feedbackKinds are the rtcp-fb values that video players act on.
var feedbackKinds = []string{"nack", "nack pli", "ccm fir", "ccm tmmbr", "goog-remb"}

const (
	reportInterval = 5 * clip.Second // RFC 3550 §6.2
	reportBits     = 8 * 130         // a compound report, with headers
)

// agreeRTCP settles how often reports go, and which feedback is announced.
// Players act on feedback whether or not it was.
func (m *Media) agreeRTCP(s *section) {
	m.Stream.ReportInterval = reportInterval
	for _, value := range s.forFormat("rtcp-fb", strconv.Itoa(int(m.Stream.PayloadType))) {
		fields := strings.Fields(strings.ToLower(value))
		kind := strings.Join(fields[:min(2, len(fields))], " ")
		if len(fields) == 2 && fields[0] == "trr-int" {
			ms := int(min(number(fields[1]), 60_000))
			m.Stream.ReportInterval = max(reportInterval, clip.Ticks(ms)*clip.Millisecond)
			m.describe("rtcp-fb", "trr-int "+strconv.Itoa(ms))
		} else if m.Kind == Video && slices.Contains(feedbackKinds, kind) {
			m.describe("rtcp-fb", kind)
		}
	}
	// RFC 3556. With two parties, each gets half of the sum.
	total, stated := 0, 0
	for _, kind := range []string{"RS", "RR"} {
		n, ok := bandwidth(s.body.Bandwidth, kind)
		if !ok {
			n, ok = bandwidth(s.session.Bandwidth, kind)
		}
		if ok {
			total, stated = total+n, stated+1
			m.bandwidths = append(m.bandwidths, sdp.Bandwidth{Type: kind, Bandwidth: uint64(n)})
		}
	}
	if stated == 2 && total == 0 {
		m.Stream.ReportInterval = 0
	} else if stated == 2 {
		m.Stream.ReportInterval = max(m.Stream.ReportInterval, 2*reportBits*clip.Second/clip.Ticks(total))
	}
	if m.Stream.Route.Mux {
		m.add("rtcp-mux", "")
	}
	if m.Stream.ReducedSize = s.has("rtcp-rsize") && strings.HasSuffix(m.Profile, "F"); m.Stream.ReducedSize {
		m.add("rtcp-rsize", "")
	}
}

// agreeRTX accepts the retransmission format that goes with the codec (RFC 4588 §8).
func (m *Media) agreeRTX(codecs []codec) {
	for _, c := range codecs {
		if c.name == "RTX" && c.params.Int("apt", -1) == int(m.Stream.PayloadType) && c.payloadType != 0 {
			m.Stream.RTXType = c.payloadType
			m.addFormat(c.payloadType, "rtx/90000", "apt="+strconv.Itoa(int(m.Stream.PayloadType)))
			return
		}
	}
}
