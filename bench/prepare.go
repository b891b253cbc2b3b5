package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"sharecast/codecs/clip"
	"sharecast/internal/proc"
	"sharecast/internal/wait"
)

// PrepareOptions describe a new asset, and the load beside which it is prepared.
type PrepareOptions struct {
	Picture clip.Size
	Length  time.Duration
	Load    LoadOptions // none if it has no shares; Duration bounds the preparation
}

// A PrepareResult is what a new asset cost.
type PrepareResult struct {
	Asset   string  `json:"asset"`
	Seconds float64 `json:"seconds"` // from the start of the upload until it is ready
	// MemoryMiB is the most that the encoding processes held at once. It is 0 for
	// a server that this program did not start.
	MemoryMiB float64     `json:"encoder_memory_mib"`
	Load      *LoadResult `json:"load,omitempty"`
}

func (r PrepareResult) String() string {
	text := fmt.Sprintf("asset\t%s\nready after\t%.1f s\n", r.Asset, r.Seconds)
	if r.MemoryMiB > 0 {
		text += fmt.Sprintf("encoders' memory\t%.0f MiB at most\n", r.MemoryMiB)
	}
	if r.Load != nil {
		text += r.Load.String()
	}
	return text
}

// Prepare uploads a new video with sound, and waits until its common renditions are made.
func Prepare(ctx context.Context, server *Server, o PrepareOptions) (r PrepareResult, err error) {
	s, err := newStock(server.API)
	if err != nil {
		return r, err
	}
	defer s.remove()
	// Making it whole would take as long as preparing it, so a piece is repeated.
	piece, whole := filepath.Join(s.dir, "piece.mp4"), filepath.Join(s.dir, "new.mp4")
	err = runFFmpeg(ctx, noisySource(o.Picture, 30, 2*time.Second),
		[]string{"-f", "lavfi", "-i", "sine=d=2", "-c:v", "libx264", "-preset", "veryfast", "-b:v", "8M", "-bf", "0", "-pix_fmt", "yuv420p", piece})
	if err == nil {
		err = runFFmpeg(ctx, []string{"-stream_loop", "-1", "-i", piece, "-t", fmt.Sprint(o.Length.Seconds()), "-c", "copy", whole})
	}
	if err != nil {
		return r, err
	}
	info, err := os.Stat(whole)
	if err != nil {
		return r, err
	}
	r.Asset = fmt.Sprintf("%v of H.264 %dx%d at 30 frames/s with sound, %d MB", o.Length, o.Picture.Width, o.Picture.Height, info.Size()/1e6)
	prepare := func(ctx context.Context) error {
		defer watchChildren(ctx, server.PID, &r.MemoryMiB)()
		began := time.Now()
		_, err := s.add(ctx, filepath.Base(whole), func(string) error { return nil })
		if r.Seconds = time.Since(began).Seconds(); errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("the asset was not ready after %.0f s", r.Seconds)
		}
		return err
	}
	if o.Load.Shares == 0 {
		err = prepare(ctx)
		return r, err
	}
	o.Load.During = prepare
	load, err := Load(ctx, server.API, o.Load)
	r.Load = &load
	return r, err
}

// watchChildren keeps the peak of their memory in mib, until stop is called.
func watchChildren(ctx context.Context, pid int, mib *float64) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for pid != 0 && wait.For(ctx, 500*time.Millisecond) == nil {
			var total int64
			for _, child := range proc.Children(pid) {
				total += proc.Memory(child)
			}
			*mib = max(*mib, float64(total)/(1<<20))
		}
	})
	return func() { cancel(); watching.Wait() }
}
