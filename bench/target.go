package bench

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sharecast/control/client"
)

var servingLine = regexp.MustCompile(`msg=serving api=(\S+) sip=(\S+)`)

// A Server is one to measure.
type Server struct {
	API *client.Client
	SIP string // its SIP address
}

// StartServer runs the mediaserver binary at path on free loopback ports, with
// an empty cache. It serves the folder assets, or an empty one.
func StartServer(ctx context.Context, path, assets string) (_ *Server, stop func(), err error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	if err != nil {
		return nil, nil, err
	}
	cache := filepath.Join(dir, "cache")
	if assets == "" {
		assets = dir
	}
	cmd := exec.CommandContext(context.WithoutCancel(ctx), path, "serve", "--assets", assets, "--cache-dir", cache, "--http", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--msrp", "127.0.0.1:0", "--drain-timeout", "0s")
	cmd.Env = []string{"LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")} // none of the user's MEDIASERVER_* settings
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}                 // an interrupt is ours to pass on, after the sessions end
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, nil, fmt.Errorf("starting %s: %w; build it with make, or name a running server with --server", path, err)
	}
	stop = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait() // a failure has already shown in the run
		_ = os.RemoveAll(dir)
	}
	var last string
	for lines := bufio.NewScanner(log); lines.Scan(); last = lines.Text() {
		if match := servingLine.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return &Server{&client.Client{URL: match[1]}, match[2]}, stop, nil
		}
	}
	stop()
	return nil, nil, fmt.Errorf("the server did not start: %s", last)
}

// referenceSource is noisy enough to fill the bitrate.
const referenceSource = "testsrc2=s=352x288:r=15:d=30,noise=alls=12:allf=t"

// UploadReference makes the reference asset with the ffmpeg command, uploads it
// under a name of its own, and waits until it is ready.
func UploadReference(ctx context.Context, api *client.Client) (name string, remove func(), err error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "reference.mp4")
	out, err := exec.CommandContext(ctx, "ffmpeg", "-v", "error", "-f", "lavfi", "-i", referenceSource,
		"-c:v", "libx264", "-preset", "ultrafast", "-crf", "18", "-pix_fmt", "yuv420p", path).CombinedOutput()
	if err != nil {
		return "", nil, fmt.Errorf("making the reference asset: %w %s; install ffmpeg, or name an asset with --asset", err, out)
	}
	return upload(ctx, api, path)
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
	if err := awaitAsset(ctx, api, name); err != nil {
		remove()
		return "", nil, err
	}
	return name, remove, nil
}

// tidyContext is for cleaning up after a run, even one that was interrupted.
func tidyContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
}

func awaitAsset(ctx context.Context, api *client.Client, name string) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	for {
		switch asset, err := api.Asset(ctx, name); {
		case err != nil:
			return err
		case asset.State == client.AssetFailed:
			return fmt.Errorf("asset %q: %s", name, asset.Error)
		case asset.State == client.AssetReady:
			return nil
		}
		if err := pause(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// usage is the server's own account of itself, from its metrics.
type usage struct {
	at                                    time.Time
	cpuSeconds, memory, bytes             float64
	bridgeHits, bridgeMisses, bridgeWaits float64
}

func readUsage(ctx context.Context, api *client.Client) (usage, error) {
	response, err := api.Do(ctx, http.MethodGet, "/metrics", nil, nil)
	if err != nil {
		return usage{}, err
	}
	defer response.Body.Close()
	u := usage{at: time.Now()}
	fields := map[string]*float64{
		"process_cpu_seconds_total": &u.cpuSeconds, "process_resident_memory_bytes": &u.memory, "sharecast_rtp_bytes_total": &u.bytes,
		"sharecast_bridge_hits_total": &u.bridgeHits, "sharecast_bridge_misses_total": &u.bridgeMisses, "sharecast_bridge_waits_total": &u.bridgeWaits,
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		if name, value, _ := strings.Cut(lines.Text(), " "); fields[name] != nil {
			if *fields[name], err = strconv.ParseFloat(value, 64); err != nil {
				return u, err
			}
		}
	}
	if lines.Err() == nil && u.memory == 0 {
		return u, errors.New("the server's metrics do not have its CPU time and memory")
	}
	return u, lines.Err()
}
