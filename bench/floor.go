package bench

import (
	"context"
	"fmt"
	"net/netip"
	"runtime"
	"time"

	"sharecast/bench/internal/sink"
)

// The reference share on the wire.
const (
	referenceFrameRate  = 15
	referenceFrameBytes = 3200
	referencePacketSize = 1200
	floorTick           = 4 * time.Millisecond
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A FloorResult is the CPU time of the least that any sender of the reference
// share must do: one segmented send for each frame, to a socket nobody reads.
type FloorResult struct {
	Streams int `json:"streams"`
	// Paced has a socket for each stream, and sends each frame at its time.
	Paced float64 `json:"paced_us_per_stream_second"`
	// Tight sends on one socket without a pause, so everything stays in the CPU's
	// caches. No real sender can do as well.
	Tight float64 `json:"tight_us_per_stream_second"`
}

func (r FloorResult) String() string {
	return fmt.Sprintf("floor, %d paced sockets\t%.1f µs per stream-second\nfloor, one socket flat out\t%.1f µs per stream-second\n", r.Streams, r.Paced, r.Tight)
}

// Floor measures the bare send loop for so many streams.
func Floor(ctx context.Context, streams int, duration time.Duration) (FloorResult, error) {
	unread, err := sink.Open(loopback, false)
	if err != nil {
		return FloorResult{}, err
	}
	defer unread.Close()
	sockets, err := openSockets(loopback, streams, false)
	defer closeSockets(sockets)
	for i := 0; err == nil && i < streams; i++ {
		err = sockets[i].Segment(unread.Addr, referencePacketSize)
	}
	if err != nil {
		return FloorResult{}, err
	}
	r := FloorResult{Streams: streams}
	if r.Paced, err = sendLoop(ctx, sockets, duration, true); err != nil {
		return r, err
	}
	r.Tight, err = sendLoop(ctx, sockets[:1], min(duration, 5*time.Second), false)
	return r, err
}

// sendLoop returns microseconds of CPU for one stream's second of frames.
func sendLoop(ctx context.Context, sockets []*sink.Socket, duration time.Duration, paced bool) (float64, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	frame := make([]byte, referenceFrameBytes)
	sent, began, cpu := 0, time.Now(), sink.ThreadTime()
	for elapsed := time.Duration(0); elapsed < duration && ctx.Err() == nil; elapsed = time.Since(began) {
		due := sent + 1000
		if paced {
			due = 1 + int(elapsed.Seconds()*referenceFrameRate*float64(len(sockets)))
		}
		for ; sent < due; sent++ {
			if err := sockets[sent%len(sockets)].Write(frame); err != nil {
				return 0, fmt.Errorf("sending with UDP segmentation: %w", err)
			}
		}
		if paced {
			sink.Sleep(floorTick - time.Since(began)%floorTick)
		}
	}
	return float64((sink.ThreadTime() - cpu).Microseconds()) * referenceFrameRate / float64(sent), ctx.Err()
}

// openSockets returns those that it could open, even with an error.
func openSockets(ip netip.Addr, n int, stamped bool) ([]*sink.Socket, error) {
	var sockets []*sink.Socket
	for range n {
		s, err := sink.Open(ip, stamped)
		if err != nil {
			return sockets, fmt.Errorf("opening socket %d of %d: %w; see ulimit -n", len(sockets)+1, n, err)
		}
		sockets = append(sockets, s)
	}
	return sockets, nil
}

func closeSockets(sockets []*sink.Socket) {
	for _, s := range sockets {
		s.Close()
	}
}
