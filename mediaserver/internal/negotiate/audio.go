package negotiate

import (
	"cmp"
	"slices"
	"strconv"

	"sharecast/codecs/amr"
	"sharecast/codecs/clip"
)

// Packets hold 10 to 80 ms of sound. Longer ones could put it more than 40 ms
// from the picture after a loop.
const (
	defaultPacketTime = 20
	maxPacketTime     = 80
)

// packetTime is the length nearest the peer's wish that the codec can make.
func packetTime(s *section, format clip.Format, maxPayload int) clip.Ticks {
	wanted := cmp.Or(number(first(s.inherited("ptime"))), defaultPacketTime)
	wanted = min(wanted, cmp.Or(number(first(s.inherited("maxptime"))), maxPacketTime), maxPacketTime)
	var lengths []int
	switch format {
	case clip.PCMU, clip.PCMA, clip.G722:
		lengths, wanted = []int{80, 70, 60, 50, 40, 30, 20, 10}, min(wanted, float64(maxPayload/8))
	case clip.Opus:
		lengths = []int{80, 60, 40, 20, 10}
	default:
		lengths = []int{80, 60, 40, 20}
	}
	for _, ms := range lengths {
		if float64(ms) <= wanted {
			return clip.Ticks(ms) * clip.Millisecond
		}
	}
	return clip.Ticks(lengths[len(lengths)-1]) * clip.Millisecond
}

// audioModes returns the format and its possible bitrates, highest first.
func audioModes(c *codec, format clip.Format) (amr.Fmtp, error) {
	f := amr.Fmtp{Format: format}
	switch format {
	case clip.AMR, clip.AMRWB:
		return amr.ParseFmtp(c.params, format)
	case clip.Opus:
		limit := max(6000, c.params.Int("maxaveragebitrate", 48000))
		f.Bitrates = slices.DeleteFunc([]int{48000, 32000, 24000, 16000, 12000, 8000, 6000}, func(n int) bool { return n > limit })
	case clip.GSM:
		f.Bitrates = []int{13200}
	default:
		f.Bitrates = []int{64000}
	}
	return f, nil
}

// agreeAudio fills in m for the codec c. Some peers write the codec's own rate
// in b=AS, with no headers; lenient reads it so.
func (p *Policy) agreeAudio(m *Media, s *section, c codec, shared allowance, lenient bool) *Error {
	if c.channels > 1 && m.encoding.format != clip.Opus {
		return refuse(NoCodec, "only one channel is sent")
	}
	f, err := audioModes(&c, m.encoding.format)
	if err != nil {
		return &Error{NoCodec, err.Error()}
	}
	spec := clip.Spec{Format: f.Format, PacketTime: packetTime(s, f.Format, p.maxPayload())}
	overhead, a := p.overhead(m), s.allowance().min(shared)
	var wire int
	for _, spec.Bitrate = range f.Bitrates {
		payload := spec.Bitrate
		if m.encoding.format == clip.AMR || m.encoding.format == clip.AMRWB {
			payload = 8 * amr.PayloadSize(spec) * int(clip.Second) / int(spec.PacketTime)
		}
		wire = payload + 8*overhead*int(clip.Second)/int(spec.PacketTime)
		if a.wire > 0 && (wire > a.wire && !lenient || spec.Bitrate > a.wire) || a.payload > 0 && payload > a.payload {
			continue
		}
		m.Audio, m.Bandwidth = spec, (wire+999)/1000*1000
		m.Stream.Format, m.Stream.PacketTime = spec.Format, spec.PacketTime
		m.describe("fmtp", f.Answer)
		m.add("ptime", strconv.Itoa(int(spec.PacketTime/clip.Millisecond)))
		return nil
	}
	return refuse(TooNarrow, "its bandwidth is too low: the codec needs b=AS:%d", (wire+999)/1000)
}

const telephoneEvent = "telephone-event"

// agreeDigits accepts RFC 4733 events, at the codec's clock rate if the peer has it.
func (m *Media) agreeDigits(codecs []codec) {
	var chosen *codec
	for i, c := range codecs {
		if c.name == "TELEPHONE-EVENT" && c.rate > 0 {
			m.Stream.DigitTypes = append(m.Stream.DigitTypes, c.payloadType)
			if chosen == nil || c.rate == m.Stream.Format.ClockRate() {
				chosen = &codecs[i]
			}
		}
	}
	if chosen != nil {
		m.addFormat(chosen.payloadType, telephoneEvent+"/"+strconv.Itoa(chosen.rate), "0-15")
	}
}
