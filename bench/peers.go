package bench

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/sink"
	"sharecast/internal/proc"
)

// A peer is another program that can send the reference share.
type peer struct {
	name, setup string
	streams     int
	// commands returns the processes that send a stream to each address.
	commands func(to []netip.AddrPort) [][]string
}

// peers returns them with their inputs made. Those that do not transcode get a
// file that is the reference share already. None sends RTCP, or has a queue or
// a parser that it can do without.
func peers(ctx context.Context, dir string, length time.Duration, streams int) ([]peer, error) {
	piece, ready := filepath.Join(dir, "piece.mp4"), filepath.Join(dir, "ready.mp4")
	encoding := strings.Fields("-c:v libx264 -preset veryfast -profile:v baseline -pix_fmt yuv420p -g 30 -b:v 384k -maxrate 384k -bufsize 384k")
	if err := runFFmpeg(ctx, noisySource(referenceSize, referenceFrameRate, 30*time.Second), encoding, []string{piece}); err != nil {
		return nil, err
	}
	if err := runFFmpeg(ctx, []string{"-stream_loop", "-1", "-i", piece, "-t", fmt.Sprint(length.Seconds()), "-c", "copy", ready}); err != nil {
		return nil, err
	}
	pipelines := func(middle string) func([]netip.AddrPort) [][]string {
		return func(to []netip.AddrPort) [][]string {
			args := []string{"gst-launch-1.0", "-q"}
			for _, address := range to {
				args = append(args, "filesrc", "location="+ready)
				args = append(args, strings.Fields(fmt.Sprintf("! qtdemux ! %s rtph264pay mtu=%d config-interval=-1 ! udpsink host=%s port=%d", middle, referencePacketSize, address.Addr(), address.Port()))...)
			}
			return [][]string{args}
		}
	}
	return []peer{
		{"GStreamer, no transcoding", "pipelines in one process", max(2, streams/10), pipelines("")},
		{"FFmpeg, no transcoding", "a process for each", max(2, streams/100), func(to []netip.AddrPort) (all [][]string) {
			for _, address := range to {
				url := fmt.Sprintf("rtp://%v?pkt_size=%d&rtcpport=%d", address, referencePacketSize, address.Port())
				all = append(all, []string{"ffmpeg", "-nostdin", "-v", "error", "-re", "-i", ready, "-c", "copy", "-f", "rtp", "-rtpflags", "skip_rtcp", url})
			}
			return all
		}},
		{"GStreamer, x264", "decoded, and encoded with ultrafast", max(2, streams/200), pipelines(
			"avdec_h264 max-threads=1 ! x264enc speed-preset=ultrafast tune=zerolatency threads=1 bitrate=384 key-int-max=30 ! video/x-h264,profile=constrained-baseline !")},
	}, nil
}

// A peerRun is a peer's processes. The first stream is read, and the rest are not.
type peerRun struct {
	read, unread   *sink.Socket
	reader         sink.Reader
	packets, bytes int
	pids           []int
	ended          chan error
}

// peerWarmUp passes between a peer's first packet and its measurement.
const peerWarmUp = 2 * time.Second

func (p *peer) measure(ctx context.Context, duration time.Duration) (c Cost, err error) {
	r := new(peerRun)
	if r.read, err = sink.Open(loopback, true); err != nil {
		return c, err
	}
	defer r.read.Close()
	if r.unread, err = sink.Open(loopback, false); err != nil {
		return c, err
	}
	defer r.unread.Close()
	to := []netip.AddrPort{r.read.Addr}
	for len(to) < p.streams {
		to = append(to, r.unread.Addr)
	}
	stop, err := r.start(ctx, p.commands(to))
	defer stop()
	for began := time.Now(); err == nil && (r.packets == 0 || r.unread.Dropped() == 0); {
		if err = r.watch(ctx, readRound); time.Since(began) > time.Minute {
			err = fmt.Errorf("it sent nothing for %v", time.Minute)
		}
	}
	if err == nil {
		err = r.watch(ctx, peerWarmUp)
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", p.name, err)
	}
	r.packets, r.bytes = 0, 0
	began, cpu, dropped := time.Now(), r.cpu(), r.unread.Dropped()
	if err := r.watch(ctx, duration); err != nil {
		return c, fmt.Errorf("%s: %w", p.name, err)
	}
	streamSeconds := time.Since(began).Seconds() * float64(p.streams)
	c = Cost{Sender: p.name, Setup: p.setup, Streams: p.streams, CPU: float64((r.cpu() - cpu).Microseconds()) / streamSeconds}
	// The kernel counts what the full socket drops, and the stream that is read gives their size.
	c.BitrateKbps = float64(r.packets+r.unread.Dropped()-dropped) * float64(r.bytes) / float64(max(r.packets, 1)) * 8 / 1000 / streamSeconds
	for _, pid := range r.pids {
		c.Memory += float64(proc.Memory(pid)) / 1024 / float64(p.streams)
	}
	return c, nil
}

// start returns a stop that is good even with an error.
func (r *peerRun) start(ctx context.Context, commands [][]string) (stop func(), err error) {
	ctx, cancel := context.WithCancel(ctx)
	var waiting sync.WaitGroup
	stop, r.ended = func() { cancel(); waiting.Wait() }, make(chan error, len(commands))
	for _, args := range commands {
		cmd, complaints := exec.CommandContext(ctx, args[0], args[1:]...), new(bytes.Buffer)
		cmd.Stderr, cmd.SysProcAttr = complaints, &syscall.SysProcAttr{Setpgid: true}
		if err := cmd.Start(); err != nil {
			return stop, fmt.Errorf("%w; install it with scripts/need-packages.sh peers", err)
		}
		r.pids = append(r.pids, cmd.Process.Pid)
		waiting.Go(func() {
			_ = cmd.Wait() // any end is too early, but the one that stop causes
			r.ended <- fmt.Errorf("it ended early (%v): %.500s", cmd.ProcessState, complaints)
		})
	}
	return stop, nil
}

func (r *peerRun) watch(ctx context.Context, duration time.Duration) error {
	for end := time.Now().Add(duration); time.Now().Before(end); {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-r.ended:
			return err
		case <-time.After(readRound):
		}
		r.reader.Drain(r.read, func(packet []byte, _ time.Time) {
			if !handset.IsRTCP(packet) {
				r.packets, r.bytes = r.packets+1, r.bytes+len(packet)
			}
		})
	}
	return nil
}

func (r *peerRun) cpu() (total time.Duration) {
	for _, pid := range r.pids {
		total += proc.Time(pid)
	}
	return total
}
