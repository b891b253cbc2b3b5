package bench

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sharecast/codecs/clip"
	"sharecast/control/client"
	"sharecast/internal/wait"
)

var referenceSize = clip.Size{Width: 352, Height: 288}

// noisySource is the input options for video that fills whatever bitrate it is given.
func noisySource(size clip.Size, frameRate int, length time.Duration) []string {
	return []string{"-f", "lavfi", "-i", fmt.Sprintf("testsrc2=s=%dx%d:r=%d:d=%g,noise=alls=12:allf=t", size.Width, size.Height, frameRate, length.Seconds())}
}

var quickEncoding = strings.Fields("-c:v libx264 -preset ultrafast -crf 18 -pix_fmt yuv420p")

func runFFmpeg(ctx context.Context, args ...[]string) error {
	if out, err := exec.CommandContext(ctx, "ffmpeg", append([]string{"-nostdin", "-v", "error", "-y"}, slices.Concat(args...)...)...).CombinedOutput(); err != nil {
		return fmt.Errorf("making an asset: %w %s; install ffmpeg, or name an asset of the server's", err, out)
	}
	return nil
}

// A stock is the assets that a run has made and uploaded.
type stock struct {
	api *client.Client
	dir string

	mu       sync.Mutex
	removals []func()
}

func newStock(api *client.Client) (*stock, error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	return &stock{api: api, dir: dir}, err
}

func (s *stock) remove() {
	for _, remove := range s.removals {
		remove()
	}
	_ = os.RemoveAll(s.dir)
}

// add has write make a file, uploads it, and waits until it is ready.
func (s *stock) add(ctx context.Context, file string, write func(path string) error) (string, error) {
	path := filepath.Join(s.dir, file)
	if err := write(path); err != nil {
		return "", err
	}
	defer os.Remove(path)
	name, remove, err := upload(ctx, s.api, path)
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.removals = append(s.removals, remove)
	}
	return name, err
}

// video makes n assets. The server shares nothing between them, since their
// bytes differ. Many or large ones are shorter, to be ready sooner.
func (s *stock) video(ctx context.Context, n int, size clip.Size, frameRate int) ([]string, error) {
	length := 30 * time.Second
	if n > 1 || size.Pixels() > referenceSize.Pixels() {
		length = 8 * time.Second
	}
	source := filepath.Join(s.dir, "source.mp4")
	if err := runFFmpeg(ctx, noisySource(size, frameRate, length), quickEncoding, []string{source}); err != nil {
		return nil, err
	}
	names := make([]string, n)
	return names, each(ctx, n, 2, func(i int) (err error) {
		names[i], err = s.add(ctx, fmt.Sprintf("reference-%d.mp4", i+1), func(path string) error {
			return runFFmpeg(ctx, []string{"-i", source, "-c", "copy", "-metadata", fmt.Sprint("comment=", i), path})
		})
		return err
	})
}

// fill makes the assets that the mix calls for and o does not name.
func (s *stock) fill(ctx context.Context, o *LoadOptions) (videos []string, err error) {
	for _, missing := range []struct {
		name   *string
		weight int
		file   string
		write  func(path string) error
	}{
		{&o.Audio, o.Mix.Audio, "tone.wav", func(path string) error {
			return runFFmpeg(ctx, []string{"-f", "lavfi", "-i", "sine=f=440:d=10:b=3", path})
		}},
		{&o.Image, o.Mix.Image, "image.png", func(path string) error { return writeFile(path, noiseImage()) }},
		{&o.HTML, o.Mix.HTML, "page.html", func(path string) error {
			return writeFile(path, strings.NewReader("<!doctype html><title>Load</title>"+strings.Repeat("<p>"+rand.Text()+"</p>\n", 500)))
		}},
	} {
		if *missing.name == "" && missing.weight > 0 {
			if *missing.name, err = s.add(ctx, missing.file, missing.write); err != nil {
				return nil, err
			}
		}
	}
	if o.Asset != "" || o.Mix.Video == 0 {
		return []string{o.Asset}, nil
	}
	return s.video(ctx, max(o.Assets, 1), cmp.Or(o.Size, referenceSize), cmp.Or(o.FrameRate, referenceFrameRate))
}

// UploadReference makes the reference asset with the ffmpeg command, uploads it
// under a name of its own, and waits until it is ready.
func UploadReference(ctx context.Context, api *client.Client) (name string, remove func(), err error) {
	s, err := newStock(api)
	if err != nil {
		return "", nil, err
	}
	names, err := s.video(ctx, 1, referenceSize, referenceFrameRate)
	if err != nil {
		s.remove()
		return "", nil, err
	}
	return names[0], s.remove, nil
}

func upload(ctx context.Context, api *client.Client, path string) (name string, remove func(), err error) {
	name = "mediabench-" + strings.ToLower(rand.Text()[:8]) + "-" + filepath.Base(path)
	f, err := os.Open(path)
	if err != nil {
		return "", nil, err
	}
	defer f.Close()
	if _, err := api.PutAsset(ctx, name, f); err != nil {
		return "", nil, err
	}
	remove = func() {
		ctx, cancel := tidyContext(ctx)
		defer cancel()
		_ = api.DeleteAsset(ctx, name) // the run's own result matters more
	}
	if _, err := awaitAsset(ctx, api, name); err != nil {
		remove()
		return "", nil, err
	}
	return name, remove, nil
}

// awaitAsset returns an asset once it is ready.
func awaitAsset(ctx context.Context, api *client.Client, name string) (client.Asset, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	for {
		switch asset, err := api.Asset(ctx, name); {
		case err != nil || asset.State == client.AssetReady:
			return asset, err
		case asset.State == client.AssetFailed:
			return asset, fmt.Errorf("asset %q: %s", name, asset.Error)
		}
		if err := wait.For(ctx, 50*time.Millisecond); err != nil {
			return client.Asset{}, err
		}
	}
}
