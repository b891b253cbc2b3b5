// Package ladder chooses the encodings of an asset for what a receiver has
// negotiated. It is all pure functions.
//
// Bitrates, sizes and frame rates come from short fixed lists, so that receivers
// with similar limits land on the same renditions and share them.
package ladder

import (
	"cmp"
	"math"
	"slices"

	"sharecast/codecs/clip"
	"sharecast/codecs/h264"
)

// An Envelope is everything that limits the video for one receiver.
type Envelope struct {
	Format     clip.Format
	Pictures   []clip.Picture // at least one
	Bitrate    int            // the highest mean
	Limits     []clip.Limit
	H264       h264.Limits
	MaxPayload int
}

// A Source is an asset's video as it was made.
type Source struct {
	Size    clip.Size
	Cadence clip.Cadence
}

// Demanding is a source that fills any envelope.
var Demanding = Source{clip.Size{Width: 1920, Height: 1080}, MaxCadence}

// kilobits are the rungs. They are close enough that a stream uses two thirds of
// any limit between them.
var kilobits = []int{
	2048, 1728, 1408, 1152, 960, 768, 640, 512, 448, 384, 336, 288, 240, 192,
	160, 128, 112, 96, 80, 64, 56, 48, 40, 32, 28, 24, 20, 16,
}

// cadences all have divisors for the lower rungs to drop to.
var cadences = []clip.Cadence{1, 2, 4, 6, 8, 10, 12, 14, 15, 16, 18, 20, 24, 25, 28, 30, 32, 36, 40, 48, 50, 60}

const (
	// MinBitrate is the lowest rung.
	MinBitrate = 16_000
	// MaxBitrate is the highest.
	MaxBitrate = 2_048_000
	// MaxCadence is 30 frames per second.
	MaxCadence clip.Cadence = 60
	// fluid is 15 frames per second: a smaller picture beats falling below it.
	fluid clip.Cadence = 30
	// slowest is 2.5 frames per second.
	slowest clip.Cadence = 5

	cifPixels  = 352 * 288
	qcifPixels = 176 * 144
)

// ample is the bitrate beyond which a picture gains little: 384 kbit/s for CIF
// at 15 frames per second.
func ample(size clip.Size, cadence clip.Cadence) int {
	load := float64(size.Pixels()) / cifPixels * float64(max(cadence, fluid)) / float64(fluid)
	return int(math.Round(384_000 * math.Pow(load, 0.6)))
}

// meagre is the least bitrate that makes a picture watchable at 15 frames per second.
func (e *Envelope) meagre(size clip.Size) int {
	bitrate := 96_000 * math.Pow(float64(size.Pixels())/cifPixels, 0.75)
	if e.Format.IsH263() {
		bitrate *= 4.0 / 3
	}
	return int(math.Round(bitrate))
}

// Rungs returns the ladder for a source, best first. It is empty if even the
// lowest rung breaks a limit.
func (e *Envelope) Rungs(source Source) []clip.Spec {
	pictures := e.ranked(source)
	top, ok := e.top(pictures, source)
	if !ok {
		return nil
	}
	// Lower rungs keep the shape, or the picture would jump at each change.
	pictures = slices.DeleteFunc(pictures, func(p clip.Picture) bool {
		shape := float64(p.Size.Width*top.Size.Height) / float64(p.Size.Height*top.Size.Width)
		return p.Size.Pixels() > top.Size.Pixels() || p.Cadence < top.Cadence || shape < 0.9 || shape > 1.1
	})
	lower := kilobits[slices.Index(kilobits, top.Bitrate/1000)+1:]
	rungs := append(make([]clip.Spec, 0, 1+len(lower)), top)
	for _, k := range lower {
		spec, p := top, e.pick(pictures, k*1000, top.Cadence)
		spec.Bitrate, spec.Size, spec.Cadence = k*1000, p.Size, divisor(top.Cadence, p.Cadence)
		rungs = append(rungs, spec)
	}
	return rungs
}

// Top returns the first of [Envelope.Rungs].
func (e *Envelope) Top(source Source) (clip.Spec, bool) { return e.top(e.ranked(source), source) }

func (e *Envelope) top(pictures []clip.Picture, source Source) (clip.Spec, bool) {
	at, _ := slices.BinarySearch(cadences, min(source.Cadence, MaxCadence))
	for _, k := range kilobits {
		if k*1000 > e.Bitrate {
			continue
		}
		p := e.pick(pictures, k*1000, cadences[at])
		below, _ := slices.BinarySearch(cadences, p.Cadence+1)
		spec := clip.Spec{Format: e.Format, Bitrate: k * 1000, Size: p.Size, Cadence: cadences[max(0, below-1)], MaxPayload: e.MaxPayload}
		if spec.Bitrate > max(ample(spec.Size, spec.Cadence), MinBitrate) || slices.ContainsFunc(e.Limits, func(l clip.Limit) bool { return !l.Allows(spec) }) {
			continue
		}
		if e.Format.IsH264() {
			spec.Level = uint8(e.H264.LevelFor(spec))
		}
		return spec, true
	}
	return clip.Spec{}, false
}

// ranked orders the pictures by how much of the source's detail they show, and
// then smallest first, so that nothing is enlarged or padded without gain.
func (e *Envelope) ranked(source Source) []clip.Picture {
	detail := func(p clip.Picture) int { return min(source.Size.Fit(p.Size).Pixels(), source.Size.Pixels()) }
	pictures := slices.Clone(e.Pictures)
	slices.SortFunc(pictures, func(a, b clip.Picture) int {
		return cmp.Or(cmp.Compare(detail(b), detail(a)), cmp.Compare(a.Size.Pixels(), b.Size.Pixels()))
	})
	return pictures
}

// pick returns the best of the ranked pictures that a bitrate can carry, at the
// frame rate that it can afford.
func (e *Envelope) pick(ranked []clip.Picture, bitrate int, wanted clip.Cadence) clip.Picture {
	fastest := slices.MaxFunc(ranked, func(a, b clip.Picture) int { return cmp.Compare(a.Cadence, b.Cadence) })
	p := slices.MinFunc(ranked, func(a, b clip.Picture) int { return cmp.Compare(a.Size.Pixels(), b.Size.Pixels()) })
	for _, candidate := range ranked {
		affordable := candidate.Size.Pixels() <= qcifPixels || bitrate >= e.meagre(candidate.Size)
		if affordable && candidate.Cadence >= min(wanted, fluid, fastest.Cadence) {
			p = candidate
			break
		}
	}
	p.Cadence = min(p.Cadence, wanted)
	// Dropping a few frames would make motion uneven and save little.
	if affordable := max(slowest+1, clip.Cadence(bitrate)*fluid/clip.Cadence(e.meagre(p.Size))); affordable < p.Cadence*7/8 {
		p.Cadence = affordable
	}
	return p
}

// divisor returns the cadence nearest below limit whose frames all fall on those
// of top. It prefers to exceed limit than to go below slowest.
func divisor(top, limit clip.Cadence) clip.Cadence {
	best := top
	for c := top; c >= min(slowest, limit) && best > limit; c-- {
		if top%c == 0 {
			best = c
		}
	}
	return best
}
