package ffmpeg

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/asticode/go-astiav"

	"sharecast/codecs/amr"
	"sharecast/codecs/clip"
)

// audioTail is the silence after a rendition's end. A player keeps audio
// packets evenly spaced across loops, and the video may be rounded up to a
// whole frame, so it can need more than the asset's length.
const audioTail = clip.GOP / 2

// An audioEncoder turns sound into packetized mono frames.
type audioEncoder struct {
	spec    clip.Spec
	codec   *astiav.CodecContext
	samples int      // in one frame of the codec
	pending [][]byte // codec frames of the packet being filled
	fed     int64    // samples given to the codec
	next    clip.Ticks
	end     clip.Ticks
	emit    func(*clip.Frame) error
}

// encodeAudio makes an audio rendition: silence where the file has no sound,
// because receivers take a stream that stops for a dead one.
func encodeAudio(in *input, info Info, spec clip.Spec, emit func(*clip.Frame) error) error {
	e, err := newAudioEncoder(spec, info.Duration+audioTail, emit)
	if err != nil {
		return err
	}
	defer e.codec.Free()
	if info.HasAudio && in.audio != nil {
		if err := e.transcode(in, info.Start); err != nil {
			return err
		}
	}
	silence, err := newGraph("", nil, fmt.Sprintf("anullsrc=r=%d:cl=mono,%s", e.codec.SampleRate(), e.framing()), "abuffersink")
	if err != nil {
		return err
	}
	defer silence.close()
	return e.drain(silence)
}

func newAudioEncoder(spec clip.Spec, end clip.Ticks, emit func(*clip.Frame) error) (*audioEncoder, error) {
	rate := spec.Format.ClockRate()
	var options []option
	switch spec.Format {
	case clip.G722:
		rate *= 2
		options = []option{{"frame_size", strconv.Itoa(rate * int(spec.PacketTime) / int(clip.Second))}}
	case clip.Opus:
		options = []option{{"frame_duration", strconv.Itoa(int(spec.PacketTime / clip.Millisecond))}, {"vbr", "off"}}
	default:
	}
	codec, err := openEncoder(spec.Format, options, func(c *astiav.CodecContext) {
		c.SetSampleRate(rate)
		c.SetSampleFormat(astiav.SampleFormatS16)
		c.SetChannelLayout(astiav.ChannelLayoutMono)
		c.SetTimeBase(astiav.NewRational(1, rate))
		c.SetBitRate(int64(spec.Bitrate))
	})
	if err != nil {
		return nil, err
	}
	e := &audioEncoder{spec: spec, codec: codec, samples: codec.FrameSize(), end: end, emit: emit}
	if e.samples == 0 {
		e.samples = e.packetSamples()
	}
	return e, nil
}

func (e *audioEncoder) packetSamples() int {
	return e.codec.SampleRate() * int(e.spec.PacketTime) / int(clip.Second)
}

func (e *audioEncoder) framing() string {
	return fmt.Sprintf("aformat=sample_fmts=s16:channel_layouts=mono,asetnsamples=n=%d", e.samples)
}

// A soundLayout is what decides the filters for decoded sound.
type soundLayout struct {
	rate     int
	format   astiav.SampleFormat
	channels string
}

func (e *audioEncoder) transcode(in *input, start clip.Ticks) error {
	var g *graph
	defer func() { g.close() }()
	var current soundLayout
	var origin clip.Ticks // the file's time at which g's output begins
	for f, err := range in.frames(in.audio) {
		if err != nil {
			return err
		}
		nameChannels(f)
		if l := (soundLayout{f.SampleRate(), f.SampleFormat(), f.ChannelLayout().String()}); l != current {
			g.close()
			if g, err = e.resampler(l); err != nil {
				return err
			}
			current = l
			origin = start + clip.Ticks(e.fed)*clip.Second/clip.Ticks(e.codec.SampleRate())
		}
		f.SetPts((f.Pts() - int64(origin)) * int64(current.rate) / int64(clip.Second))
		if err := g.push(f); err != nil {
			return err
		}
		if err := e.drain(g); err != nil || e.next >= e.end {
			return err
		}
	}
	if g == nil {
		return fmt.Errorf("its %s sound cannot be decoded; is the upload complete?", in.audio.CodecParameters().CodecID())
	}
	if err := g.push(nil); err != nil {
		return err
	}
	return e.drain(g)
}

// resampler pads and trims by timestamp, which keeps the sound with the picture
// where it starts late or has gaps.
func (e *audioEncoder) resampler(l soundLayout) (*graph, error) {
	return newGraph("abuffer", astiav.FilterArgs{
		"sample_rate":    strconv.Itoa(l.rate),
		"sample_fmt":     strconv.Itoa(int(l.format)),
		"channel_layout": l.channels,
		"time_base":      fmt.Sprintf("1/%d", l.rate),
	}, fmt.Sprintf("aresample=%d:async=1:min_hard_comp=0.02:first_pts=0,%s", e.codec.SampleRate(), e.framing()), "abuffersink")
}

// drain encodes what g has, up to the rendition's end.
func (e *audioEncoder) drain(g *graph) error {
	f := astiav.AllocFrame()
	defer f.Free()
	for e.next < e.end {
		if err := g.pull(f); drained(err) {
			return nil
		} else if err != nil {
			return err
		}
		f.SetPts(e.fed)
		e.fed += int64(e.samples)
		if err := encode(e.codec, f, e.packetize); err != nil {
			return err
		}
	}
	return nil
}

func (e *audioEncoder) packetize(p *astiav.Packet) (err error) {
	if e.pending = append(e.pending, p.Data()); len(e.pending)*e.samples < e.packetSamples() {
		return nil
	}
	var payload []byte
	switch e.spec.Format {
	case clip.AMR, clip.AMROctet, clip.AMRWB, clip.AMRWBOctet:
		if payload, err = amr.Packetize(e.pending, e.spec.Format); err != nil {
			return err
		}
	default:
		payload = slices.Concat(e.pending...)
	}
	f := clip.Frame{Time: e.next, Key: true}
	f.AddPayload(payload)
	e.pending, e.next = nil, e.next+e.spec.PacketTime
	return e.emit(&f)
}
