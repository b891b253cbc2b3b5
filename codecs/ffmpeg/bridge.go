package ffmpeg

import (
	"errors"
	"io"

	"sharecast/codecs/clip"
)

// A BridgeJob describes a short run of video that opens with a key frame where
// a rendition has none.
type BridgeJob struct {
	Source       []clip.Frame // the group of pictures that holds Start
	SourceFormat clip.Format
	Spec         clip.Spec
	Start, End   clip.Ticks // Start is on Spec's cadence; End is excluded
	Hurry        bool       // give up some picture quality for speed
}

// A Bridge encodes a [BridgeJob] one frame at a time, so that the first can be
// sent while the rest is still to do.
type Bridge struct {
	job     BridgeJob
	decoder *Decoder
	scaler  *scaler
	encoder *videoEncoder
	next    int
	out     *clip.Frame
}

// NewBridge sets up the codecs. The caller must close the result.
func NewBridge(job BridgeJob) (*Bridge, error) {
	if len(job.Source) == 0 || !job.Source[0].Key || job.Source[0].Time > job.Start {
		return nil, errors.New("a bridge needs its source from the key frame before it")
	}
	b := &Bridge{job: job, next: job.Spec.Cadence.Index(job.Start)}
	e := prompt
	if job.Hurry {
		e = hurried
	}
	var err error
	b.encoder, err = newVideoEncoder(job.Spec, bridgeBudget(job.Spec), e, func(f *clip.Frame) error { b.out = f; return nil })
	if err != nil {
		return nil, err
	}
	if b.decoder, err = NewDecoder(job.SourceFormat); err != nil {
		b.encoder.close()
		return nil, err
	}
	b.scaler = newScaler(job.Spec.Size)
	return b, nil
}

// Next returns the next frame, or [io.EOF] after the last.
func (b *Bridge) Next() (*clip.Frame, error) {
	for b.out = nil; b.out == nil; b.next++ {
		t := b.job.Spec.Cadence.Time(b.next)
		if t >= b.job.End {
			return nil, io.EOF
		}
		for ; len(b.job.Source) > 0 && b.job.Source[0].Time <= t; b.job.Source = b.job.Source[1:] {
			if err := b.decoder.Decode(&b.job.Source[0]); err != nil {
				return nil, err
			}
		}
		picture := b.decoder.picture
		if l := plainLayout(picture); l.coded != b.job.Spec.Size {
			if err := b.scaler.scale(picture, l); err != nil {
				return nil, err
			}
			picture = b.scaler.out
		}
		if err := b.encoder.encode(picture, b.next, t == b.job.Start); err != nil {
			return nil, err
		}
	}
	return b.out, nil
}

// Close frees the codecs.
func (b *Bridge) Close() {
	b.scaler.close()
	b.decoder.Close()
	b.encoder.close()
}
