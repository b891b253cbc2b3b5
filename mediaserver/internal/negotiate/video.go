package negotiate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"sharecast/codecs/clip"
	"sharecast/codecs/h263"
	"sharecast/codecs/h264"
	"sharecast/mediaserver/internal/ladder"
)

// standardSizes are sent in H.264 to a peer that names none.
var standardSizes = []clip.Size{
	{Width: 1280, Height: 720},
	{Width: 960, Height: 540},
	{Width: 640, Height: 480},
	{Width: 640, Height: 360},
	{Width: 480, Height: 270},
	{Width: 352, Height: 288},
	{Width: 320, Height: 240},
	{Width: 320, Height: 180},
	{Width: 176, Height: 144},
}

// lastResort is for a peer that is limited to less than any standard size.
var lastResort = clip.Size{Width: 128, Height: 96}

const minSide = 16

// videoEnvelope works out what can be sent with c, and the fmtp that accepts it.
// ours is the codec that we offered, if c is from an answer.
func videoEnvelope(c codec, format clip.Format, ours *codec) (e ladder.Envelope, fmtp string, err error) {
	if ours != nil {
		c.framesize = cmp.Or(c.framesize, ours.framesize)
		if ours.framerate > 0 {
			c.framerate = min(cmp.Or(c.framerate, ours.framerate), ours.framerate)
		}
	}
	switch {
	case format.IsH264():
		e, fmtp, err = h264Envelope(&c, ours)
	case format == clip.VP8:
		e = vp8Envelope(&c)
	default:
		e, fmtp, err = h263Envelope(&c, format, ours)
	}
	if err != nil {
		return e, "", err
	}
	if c.framesize != (clip.Size{}) {
		e.Pictures = pin(e.Pictures, c.framesize)
	}
	if len(e.Pictures) == 0 {
		return e, "", errors.New("no picture size meets all of its limits")
	}
	fastest := ladder.MaxCadence
	for _, limit := range []float64{c.framerate, float64(c.params.Int("max-fr", 0))} {
		if limit > 0 { // 29.97 and 14.985 are what peers call 30 and 15
			fastest = min(fastest, max(1, clip.Cadence(limit*1.0011*float64(clip.GOP/clip.Second))))
		}
	}
	for i := range e.Pictures {
		e.Pictures[i].Cadence = min(e.Pictures[i].Cadence, fastest)
	}
	return e, fmtp, nil
}

// pin leaves only framesize. If other limits rule that out, it leaves what fits
// inside it.
func pin(pictures []clip.Picture, framesize clip.Size) []clip.Picture {
	if i := slices.IndexFunc(pictures, func(p clip.Picture) bool { return p.Size == even(framesize) }); i >= 0 {
		return pictures[i : i+1]
	}
	return slices.DeleteFunc(pictures, func(p clip.Picture) bool {
		return p.Size.Width > framesize.Width || p.Size.Height > framesize.Height
	})
}

// even rounds down, since 4:2:0 pictures cannot have an odd side.
func even(s clip.Size) clip.Size { return clip.Size{Width: s.Width &^ 1, Height: s.Height &^ 1} }

func h264Envelope(c, ours *codec) (ladder.Envelope, string, error) {
	f, err := h264.ParseFmtp(c.params)
	if err != nil {
		return ladder.Envelope{}, "", err
	}
	if ours != nil {
		offered, err := h264.ParseFmtp(ours.params)
		if err != nil {
			return ladder.Envelope{}, "", err
		}
		// An answer may lower our level. Its max-fs and the like still stretch it.
		if offered.Limits.Min(f.Limits).Level != f.Limits.Level {
			f.Limits = offered.Limits.Min(f.Limits)
		}
	}
	e := ladder.Envelope{Format: f.Format, Bitrate: f.Limits.Bitrate, H264: f.Limits}
	add := func(size clip.Size) {
		p := clip.Picture{Size: even(size)}
		if min(p.Size.Width, p.Size.Height) >= minSide {
			if p.Cadence = f.Limits.Cadence(p.Size); p.Cadence > 0 && !slices.Contains(e.Pictures, p) {
				e.Pictures = append(e.Pictures, p)
			}
		}
	}
	candidates := append([]clip.Size{c.framesize}, standardSizes...)
	sizes, limited := receivableSizes(c.imageattr, candidates)
	if !limited {
		sizes = candidates
	}
	for _, size := range sizes {
		add(size)
	}
	if e.Pictures == nil && !limited {
		add(lastResort)
	}
	return e, f.Answer, nil
}

func vp8Envelope(c *codec) ladder.Envelope {
	e := ladder.Envelope{Format: clip.VP8, Bitrate: ladder.MaxBitrate}
	for _, size := range append([]clip.Size{even(c.framesize)}, standardSizes...) {
		if most := standardSizes[0].Macroblocks(); min(size.Width, size.Height) >= minSide && size.Macroblocks() <= min(c.params.Int("max-fs", most), most) {
			e.Pictures = append(e.Pictures, clip.Picture{Size: size, Cadence: ladder.MaxCadence})
		}
	}
	return e
}

func h263Envelope(c *codec, format clip.Format, ours *codec) (ladder.Envelope, string, error) {
	params := c.params
	if _, limited := receivableSizes(c.imageattr, nil); len(params) == 0 && (limited || c.framesize != clip.Size{}) {
		params = clip.ParseParams("CIF=2;QCIF=2;SQCIF=2") // for the attribute to choose from
	} else if len(params) == 0 && c.name == "H263-2000" {
		params = clip.ParseParams("profile=0;level=10") // the default: RFC 4629 §8.1.2
	}
	f, err := h263.ParseFmtp(params)
	if err != nil {
		return ladder.Envelope{}, "", err
	}
	if ours != nil {
		offered, err := h263.ParseFmtp(ours.params)
		if err != nil {
			return ladder.Envelope{}, "", err
		}
		f.Pictures, f.Bitrate = clip.CommonPictures(f.Pictures, offered.Pictures), min(f.Bitrate, offered.Bitrate)
	}
	f.Pictures = slices.DeleteFunc(f.Pictures, func(p clip.Picture) bool {
		sizes, limited := receivableSizes(c.imageattr, []clip.Size{p.Size})
		return limited && !slices.Contains(sizes, p.Size)
	})
	return ladder.Envelope{Format: format, Pictures: f.Pictures, Bitrate: f.Bitrate}, f.Answer, nil
}

// agreeVideo fills in m for the codec c.
func (p *Policy) agreeVideo(m *Media, c codec, ours *codec, a allowance) *Error {
	e, fmtp, err := videoEnvelope(c, m.encoding.format, ours)
	if err != nil {
		return &Error{NoCodec, err.Error()}
	}
	e.Bitrate, e.MaxPayload = min(e.Bitrate, p.MaxVideoBitrate), p.maxPayload()
	overhead := p.overhead(m)
	if a.payload > 0 {
		e.Limits = []clip.Limit{{Bitrate: a.payload}}
	}
	// A sixth more than the stream's peak leaves room for bridges and retransmissions.
	top, ok := e.Top(ladder.Demanding)
	if ok {
		m.Bandwidth = lowest((top.Peak(overhead)*7/6+999)/1000*1000, a.wire)
		e.Limits = append(e.Limits, clip.Limit{Bitrate: m.Bandwidth, Overhead: overhead})
		top, ok = e.Top(ladder.Demanding)
	}
	if !ok {
		return refuse(TooNarrow, "its bandwidth is too low: video needs b=AS:24 and a bitrate of %d kbit/s at least", ladder.MinBitrate/1000)
	}
	m.Video, m.Stream.Format, m.Stream.Limits = e, e.Format, e.Limits

	m.describe("fmtp", fmtp)
	if c.framesize != (clip.Size{}) {
		m.describe("framesize", fmt.Sprintf("%d-%d", top.Size.Width, top.Size.Height))
	}
	if c.imageattr != "" {
		sets := "send"
		for _, picture := range e.Pictures {
			sets += fmt.Sprintf(" [x=%d,y=%d]", picture.Size.Width, picture.Size.Height)
		}
		m.describe("imageattr", sets+" recv *")
	}
	if c.framerate > 0 {
		fastest := slices.MaxFunc(e.Pictures, func(a, b clip.Picture) int { return cmp.Compare(a.Cadence, b.Cadence) })
		m.add("framerate", strconv.FormatFloat(min(c.framerate, fastest.Cadence.PerSecond()), 'f', -1, 64))
	}
	return nil
}
