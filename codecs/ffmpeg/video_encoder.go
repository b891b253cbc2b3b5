package ffmpeg

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/asticode/go-astiav"

	"sharecast/codecs/clip"
	"sharecast/codecs/h263"
	"sharecast/codecs/h264"
	"sharecast/codecs/vp8"
)

// A budget is how a run of frames may spend bits: rate each second, and up to
// credit ahead of that. Key frames live off the credit.
type budget struct{ rate, credit int }

// renditionBudget allows 0.4 s of credit, and lowers the rate to pay for it: a
// loop spends the credit anew each time round, and must still hold the mean.
func renditionBudget(spec clip.Spec, duration clip.Ticks) budget {
	const credit = 400 * clip.Millisecond
	rate := max(clip.Ticks(spec.Bitrate)*duration/(duration+credit), clip.Ticks(spec.Bitrate)/4)
	return budget{int(rate), int(rate * credit / clip.Second)}
}

// bridgeBudget is tighter, so that an extra key frame and the regular one after
// it fit together under the stream's limit.
func bridgeBudget(spec clip.Spec) budget { return budget{spec.Bitrate * 85 / 100, spec.Bitrate / 4} }

// An effort trades picture quality against encoding time.
type effort int

const (
	thorough effort = iota // looks ahead, so output lags input
	prompt                 // each picture comes out at once
	hurried                // the same, as cheaply as can be
)

// A videoEncoder turns pictures into packetized frames.
type videoEncoder struct {
	spec    clip.Spec
	budget  budget
	codec   *astiav.CodecContext
	headers []byte // H.264 parameter sets
	debt    int    // bits spent ahead of the rate
	emit    func(*clip.Frame) error
}

func newVideoEncoder(spec clip.Spec, b budget, e effort, emit func(*clip.Frame) error) (*videoEncoder, error) {
	options := append(codecOptions(spec, b, e),
		option{"b", strconv.Itoa(b.rate)},
		option{"maxrate", strconv.Itoa(b.rate)},
		// Rate control needs room for more than one frame.
		option{"bufsize", strconv.Itoa(max(b.credit, 3*b.rate/int(spec.Cadence)))},
	)
	codec, err := openEncoder(spec.Format, options, func(c *astiav.CodecContext) {
		frame := astiav.NewRational(int(clip.GOP/clip.Second), int(spec.Cadence))
		c.SetWidth(spec.Size.Width)
		c.SetHeight(spec.Size.Height)
		c.SetPixelFormat(astiav.PixelFormatYuv420P)
		c.SetTimeBase(frame)
		c.SetFramerate(astiav.NewRational(frame.Den(), frame.Num()))
	})
	if err != nil {
		return nil, err
	}
	return &videoEncoder{spec: spec, budget: b, codec: codec, headers: h264.ParameterSets(codec.ExtraData()), emit: emit}, nil
}

func codecOptions(spec clip.Spec, b budget, e effort) []option {
	if spec.Format == clip.VP8 {
		drop := "0"
		if e == thorough { // at the coarsest quantizer, only leaving frames out holds the rate
			drop = "10"
		}
		return []option{
			{"drop-threshold", drop},
			{"minrate", strconv.Itoa(b.rate)}, // which selects the strict mode of rate control
			{"g", "100000"},
			{"keyint_min", "100000"}, // key frames only where asked for
			{"deadline", "realtime"},
			{"cpu-used", strconv.Itoa(-6 - 5*int(e))}, // below 0, the speed does not depend on the clock
			{"lag-in-frames", "0"},
			{"auto-alt-ref", "0"},
			{"qmin", "6"},
			{"qmax", "63"},
			{"max-intra-rate", "600"},
		}
	}
	if spec.Format.IsH263() {
		options := []option{
			{"g", "600"},
			{"sc_threshold", "1000000000"},            // key frames only where asked for
			{"ps", strconv.Itoa(spec.MaxPayload / 2)}, // GOB headers to cut at
			{"bt", strconv.Itoa(2 * b.rate)},
			{"qmin", "2"},
		}
		if e == thorough {
			options = append(options, option{"mbd", "rd"}, option{"trellis", "1"})
		}
		return options
	}
	params := "keyint=infinite:scenecut=0:ref=1:force-cfr=1:qpmin=14:colormatrix=smpte170m:level=" + h264.Level(spec.Level).String()
	if spec.Format == clip.H264Mode0 {
		params += fmt.Sprintf(":slice-max-size=%d", spec.MaxPayload-h264.RenumberSlack)
	}
	options := []option{
		{"profile", "baseline"},
		{"forced-idr", "1"},
		// This keeps x264's 700-byte banner out of the first frame's budget.
		{"flags", "+global_header"},
	}
	switch e {
	case thorough:
		options = append(options, option{"preset", "veryfast"})
	case prompt:
		options = append(options, option{"preset", "superfast"}, option{"tune", "zerolatency"})
	case hurried:
		options = append(options, option{"preset", "ultrafast"}, option{"tune", "zerolatency"})
	}
	return append(options, option{"x264-params", params})
}

// encode adds picture as frame n.
func (e *videoEncoder) encode(picture *astiav.Frame, n int, key bool) error {
	// H.263 cannot go coarser than quantizer 31, so past that only leaving
	// frames out holds the rate.
	e.debt = max(0, e.debt-e.budget.rate*int(clip.GOP/clip.Second)/int(e.spec.Cadence))
	if e.spec.Format.IsH263() && !key && e.debt > e.budget.credit {
		return nil
	}
	picture.SetPts(int64(n))
	picture.SetPictureType(astiav.PictureTypeNone)
	if key {
		picture.SetPictureType(astiav.PictureTypeI)
	}
	return encode(e.codec, picture, e.packetize)
}

func (e *videoEncoder) flush() error { return encode(e.codec, nil, e.packetize) }

func (e *videoEncoder) close() { e.codec.Free() }

func (e *videoEncoder) packetize(p *astiav.Packet) (err error) {
	data := p.Data()
	var f clip.Frame
	switch e.spec.Format {
	case clip.H263RFC2190:
		f, err = h263.PacketizeRFC2190(data, e.spec.MaxPayload)
	case clip.H263RFC4629:
		f, err = h263.PacketizeRFC4629(data, e.spec.MaxPayload)
	case clip.VP8:
		f, err = vp8.Packetize(data, e.spec.MaxPayload)
	default:
		if p.Flags().Has(astiav.PacketFlagKey) {
			data = slices.Concat(e.headers, data)
		}
		f, err = h264.Packetize(data, e.spec)
	}
	if err != nil {
		return err
	}
	f.Time = e.spec.Cadence.Time(int(p.Pts()))
	e.debt += 8 * len(f.Data)
	return e.emit(&f)
}
