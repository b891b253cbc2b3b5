package bench

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"sharecast/control/client"
)

// MSRPOptions describe a run of file transfers.
type MSRPOptions struct {
	IP        netip.Addr
	LargeSize int64         // of the file for throughput
	Workers   int           // image shares at once
	Duration  time.Duration // of each measurement
	Sessions  int           // held open, for their memory
}

// A Rate is how fast one way of sending a file is.
type Rate struct {
	Way         string  `json:"way"`
	PerSecond   float64 `json:"transfers_per_second"`
	MBPerSecond float64 `json:"megabytes_per_second"`
	Latency     Spread  `json:"latency"`
}

// An MSRPResult has Sharecast's rate first in each list, then those of bare TCP
// by read and write, bare TCP by sendfile, and net/http.
type MSRPResult struct {
	Large    []Rate  `json:"large_file"`
	Image    []Rate  `json:"image"`
	Sessions int     `json:"open_sessions"`
	Memory   float64 `json:"memory_kib_per_session"`
}

func (r MSRPResult) String() string {
	var b strings.Builder
	for _, rate := range r.Large {
		fmt.Fprintf(&b, "large file, %s\t%.0f MB/s (MSRP has %.0f%% of it)\n", rate.Way, rate.MBPerSecond, 100*r.Large[0].MBPerSecond/rate.MBPerSecond)
	}
	for _, rate := range r.Image {
		fmt.Fprintf(&b, "100 KB image, %s\t%.0f a second; %v\n", rate.Way, rate.PerSecond, rate.Latency)
	}
	fmt.Fprintf(&b, "%d open sessions\t%.1f KiB of server memory each\n", r.Sessions, r.Memory)
	return b.String()
}

// MSRP measures file transfers from the server, beside others within this process.
// Each of the server's is a whole share: a new session and connection, the
// transfer, and the session's end.
func MSRP(ctx context.Context, api *client.Client, o MSRPOptions) (r MSRPResult, err error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	if err != nil {
		return r, err
	}
	defer os.RemoveAll(dir)
	large, small := filepath.Join(dir, "large.bin"), filepath.Join(dir, "image.png")
	if err := errors.Join(writeFile(large, io.LimitReader(rand.Reader, o.LargeSize)), writeFile(small, noiseImage())); err != nil {
		return r, err
	}
	h := &fileHandset{dialer: dialer{api: api}, ip: o.IP, accepts: "*"}
	defer h.endpoint.Close()
	err = withAsset(ctx, api, small, func(name string) (err error) {
		// First, while the server's heap has no slack from other work to hide it in.
		if r.Memory, err = h.measureMemory(ctx, name, o.Sessions); err == nil {
			r.Sessions = o.Sessions
			r.Image, err = h.compare(ctx, name, small, o.Workers, o.Duration)
		}
		return err
	})
	if err != nil {
		return r, err
	}
	return r, withAsset(ctx, api, large, func(name string) (err error) {
		r.Large, err = h.compare(ctx, name, large, 1, o.Duration)
		return err
	})
}

// noiseImage is a PNG of about 100 KB.
func noiseImage() io.Reader {
	picture, out := image.NewGray(image.Rect(0, 0, 400, 250)), new(bytes.Buffer)
	_, _ = rand.Read(picture.Pix)
	_ = png.Encode(out, picture) // neither can fail
	return out
}

func writeFile(path string, content io.Reader) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Close())
}

func withAsset(ctx context.Context, api *client.Client, path string, run func(name string) error) error {
	name, remove, err := upload(ctx, api, path)
	if err != nil {
		return err
	}
	defer remove()
	return run(name)
}

func (h *fileHandset) share(ctx context.Context, asset string, out io.Writer) (int64, error) {
	s, err := h.open(ctx, &client.Play{Asset: asset}, out)
	if err != nil {
		return 0, err
	}
	defer h.close(ctx, s)
	f, err := s.await(ctx)
	return f.size, err
}

func (h *fileHandset) compare(ctx context.Context, name, path string, workers int, duration time.Duration) ([]Rate, error) {
	// Hashing is slower than any of the ways, so only a first transfer is checked so.
	checked, err := newFileLoad(ctx, h, name)
	if err != nil {
		return nil, err
	}
	var rates []Rate
	for _, way := range []struct {
		name  string
		start func() (fetch, func(), error)
	}{
		{"MSRP", func() (fetch, func(), error) {
			return func(ctx context.Context) (int64, error) { return h.share(ctx, name, io.Discard) }, func() {}, nil
		}},
		{"bare TCP", func() (fetch, func(), error) { return serveTCP(ctx, path, plainCopy) }},
		{"bare TCP by sendfile", func() (fetch, func(), error) { return serveTCP(ctx, path, io.Copy) }},
		{"net/http", func() (fetch, func(), error) { return serveHTTP(ctx, path) }},
	} {
		get, stop, err := way.start()
		if err != nil {
			return nil, err
		}
		rate, err := measureRate(ctx, get, checked.size, workers, duration)
		if stop(); err != nil {
			return nil, fmt.Errorf("%s: %w", way.name, err)
		}
		rate.Way = way.name
		rates = append(rates, rate)
	}
	return rates, nil
}

var errTimeUp = errors.New("the time is up")

func measureRate(ctx context.Context, get fetch, size int64, workers int, duration time.Duration) (Rate, error) {
	ctx, cancel := context.WithTimeout(ctx, duration+time.Minute)
	defer cancel()
	var mu sync.Mutex
	latency, began := new(histogram), time.Now()
	err := each(ctx, math.MaxInt32, workers, func(int) error {
		start := time.Now()
		if start.Sub(began) >= duration {
			return errTimeUp
		}
		if n, err := get(ctx); err != nil {
			return err
		} else if n != size {
			return fmt.Errorf("%d bytes of %d arrived", n, size)
		}
		mu.Lock()
		defer mu.Unlock()
		latency.add(time.Since(start))
		return nil
	})
	if !errors.Is(err, errTimeUp) {
		return Rate{}, err
	}
	perSecond := float64(latency.count) / time.Since(began).Seconds()
	return Rate{PerSecond: perSecond, MBPerSecond: perSecond * float64(size) / 1e6, Latency: latency.spread()}, nil
}

// measureMemory holds sessions open, each with its own connection and a share behind it.
func (h *fileHandset) measureMemory(ctx context.Context, asset string, sessions int) (kib float64, err error) {
	shares := make([]*fileShare, sessions)
	defer func() {
		for _, s := range shares {
			if s != nil {
				h.close(ctx, s)
			}
		}
	}()
	before, after, err := during(ctx, h.api, func() error {
		return eachShare(ctx, sessions, controlWorkers, func(i int) (err error) {
			s, err := h.open(ctx, &client.Play{Asset: asset}, io.Discard)
			if err == nil {
				shares[i] = s
				_, err = s.await(ctx)
			}
			return err
		})
	})
	return (after.memory - before.memory) / 1024 / float64(sessions), err
}
