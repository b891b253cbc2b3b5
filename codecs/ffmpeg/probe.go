package ffmpeg

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/asticode/go-astiav"

	"sharecast/codecs/clip"
)

// Info describes a media file.
type Info struct {
	HasVideo bool
	HasAudio bool
	Still    bool         // one picture and no sound
	Size     clip.Size    // as shown: upright, in square pixels
	Cadence  clip.Cadence // its usual frame rate
	Pictures int          // how many it has
	Start    clip.Ticks   // the file's own timestamp for its first instant
	Duration clip.Ticks
}

const (
	maxDuration = 3600 * clip.Second
	// A still picture plays as this much video.
	stillDuration              = 3 * clip.GOP
	stillCadence  clip.Cadence = 10
	// Encoders pad sound, so streams that begin or end within this of each
	// other are taken to do so together.
	streamSlack = 250 * clip.Millisecond
)

// An extent is the time that the packets of one stream cover.
type extent struct {
	first, end clip.Ticks
	times      []clip.Ticks // of each packet, for video
	packets    int
}

func (e *extent) length() clip.Ticks { return e.end - e.first }

// probe reads every packet, which finds the true length and a cut-off end at a
// small part of the cost of decoding.
func probe(path string) (Info, error) {
	in, err := openInput(path)
	if err != nil {
		return Info{}, err
	}
	defer in.close()
	extents, err := in.scan(path)
	if err != nil {
		return Info{}, err
	}
	var info Info
	if in.video != nil && extents[in.video.Index()].packets > 0 {
		if err := describeVideo(&info, path, &extents[in.video.Index()]); err != nil {
			return Info{}, err
		}
		info.Still = in.isImage() || extents[in.video.Index()].packets == 1
	}
	if in.audio != nil && extents[in.audio.Index()].packets > 0 {
		describeAudio(&info, &extents[in.audio.Index()])
	}
	switch {
	case !info.HasVideo && !info.HasAudio:
		return Info{}, errNoMedia
	case info.Still:
		info.Duration, info.Cadence = stillDuration, stillCadence
	case info.Duration <= 0:
		return Info{}, errors.New("it has no length; is the upload complete?")
	case info.Duration > maxDuration:
		return Info{}, fmt.Errorf("it lasts %v, and the limit is %v; shorten it", info.Duration.Duration().Round(1e9), maxDuration.Duration())
	}
	return info, nil
}

func (in *input) scan(path string) ([]extent, error) {
	streams := in.file.Streams()
	extents := make([]extent, len(streams))
	packet := astiav.AllocPacket()
	defer packet.Free()
	for ; in.file.ReadFrame(packet) == nil; packet.Unref() {
		if i := packet.StreamIndex(); i < len(streams) && !packet.Flags().Has(astiav.PacketFlagDiscard) {
			in.extend(&extents[i], streams[i], packet)
		}
	}
	stat, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	var end clip.Ticks
	for i, s := range streams {
		if indexedBytes(s) > stat.Size() {
			return nil, fmt.Errorf("it is cut off at byte %d of at least %d; is the upload complete?", stat.Size(), indexedBytes(s))
		}
		end = max(end, extents[i].end, extents[i].length())
	}
	if stated := clip.Ticks(in.file.Duration()) / 1000 * clip.Millisecond; statesDuration(in.file) && end < stated-streamSlack-stated/100 {
		return nil, cutOff(end, stated)
	}
	return extents, nil
}

func cutOff(at, of clip.Ticks) error {
	return fmt.Errorf("it ends at %.1f s of %.1f s; is the upload complete?", at.Duration().Seconds(), of.Duration().Seconds())
}

func (in *input) extend(e *extent, s *astiav.Stream, p *astiav.Packet) {
	t := e.end
	if p.Pts() != astiav.NoPtsValue {
		t = ticks(p.Pts(), s)
	} else if p.Dts() != astiav.NoPtsValue {
		t = ticks(p.Dts(), s)
	}
	length := ticks(p.Duration(), s)
	if s.CodecParameters().MediaType() == astiav.MediaTypeVideo {
		e.times = append(e.times, t)
		if length <= 0 {
			length = clip.Ticks(float64(clip.Second) / in.frameRate(s))
		}
	}
	if e.packets == 0 {
		e.first, e.end = t, t
	}
	e.first, e.end = min(e.first, t), max(e.end, t+length)
	e.packets++
}

func describeVideo(info *Info, path string, e *extent) error {
	in, err := openInput(path)
	if err != nil {
		return err
	}
	defer in.close()
	info.HasVideo, info.Pictures = true, e.packets
	info.Duration, info.Cadence = e.length(), usualCadence(e.times)
	for f, err := range in.frames(in.video) {
		if err == nil {
			info.Size, info.Start = in.layoutOf(f).shown(), clip.Ticks(f.Pts())
		}
		return err
	}
	return errors.New("no picture in it can be decoded; is the upload complete?")
}

// usualCadence takes the frame rate from the ordinary gaps between frames, so
// that the long pauses of a variable rate do not make its motion jerky.
func usualCadence(times []clip.Ticks) clip.Cadence {
	slices.Sort(times)
	var gaps []clip.Ticks
	for i := 1; i < len(times); i++ {
		if gap := times[i] - times[i-1]; gap > 0 {
			gaps = append(gaps, gap)
		}
	}
	if gaps == nil {
		return stillCadence
	}
	slices.Sort(gaps)
	var sum, count float64
	for _, gap := range gaps {
		if gap <= gaps[len(gaps)/2]*3/2 {
			sum, count = sum+float64(gap), count+1
		}
	}
	return clip.Cadence(max(2, math.Round(float64(clip.GOP)*count/sum)))
}

func describeAudio(info *Info, e *extent) {
	start, end := e.first, e.end
	if info.HasVideo {
		if start > info.Start-streamSlack {
			start = info.Start
		}
		if videoEnd := info.Start + info.Duration; end < videoEnd+streamSlack {
			end = videoEnd
		}
	}
	info.HasAudio, info.Still, info.Start, info.Duration = true, false, start, end-start
}
