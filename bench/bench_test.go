package bench

import (
	"testing"
	"time"

	"github.com/pion/rtp"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/link"
	"sharecast/codecs/clip"
)

const ms = time.Millisecond

func TestSpread(t *testing.T) {
	h := new(histogram)
	for i := 1; i <= 200; i++ {
		h.add(time.Duration(i) * ms)
	}
	h.add(time.Minute)
	if got, want := h.spread(), (Spread{201, 101.05, 199.05, 60000}); got != want {
		t.Errorf("got %+v", got)
	}
}

func TestRates(t *testing.T) {
	samples := []sample{{0, 9999}, {1000 * ms, 100}, {2500 * ms, 200}, {3500 * ms, 300}, {5000 * ms, 9999}}
	if peak, mean := rates(samples, time.Second, 5*time.Second); peak != 2000 || mean != 1200 {
		t.Errorf("peak %g, mean %g", peak, mean)
	}
}

func video(sequence uint16, nal byte) *rtp.Packet {
	return &rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 96, Marker: true, SequenceNumber: sequence, Timestamp: uint32(sequence+2) * 6000}, Payload: []byte{nal}}
}

func TestBufferGivesOnlyWhatCanBeShown(t *testing.T) {
	b := handset.Buffer{Format: clip.H264Mode1, Patience: 100 * ms}
	for _, p := range []*rtp.Packet{video(65534, 7), video(0, 1), video(2, 1), video(3, 7)} {
		b.Push(p, 0)
	}
	if lost := b.Missing(0, ms); len(lost) != 2 || lost[0] != 65535 || lost[1] != 1 || b.Missing(0, ms) != nil {
		t.Errorf("it asks for %v", lost)
	}
	repair := video(65535, 0xff)
	repair.PayloadType, repair.Payload = handset.RTXType, []byte{0xff, 0xff, 1}
	b.Push(repair, 50*ms)
	b.Play(100 * ms)
	if f := b.Frames; len(f) != 4 || f[2].Time != 12000 || f[3].Time != 30000 || !f[3].Key {
		t.Errorf("frames %+v", f)
	}
}

func TestLink(t *testing.T) {
	dropped := func(seed uint64) int {
		l := link.New[int](0.05, 0, nil, seed)
		for i := range 10000 {
			l.Send(i, 100, 0)
		}
		return l.Dropped
	}
	if n := dropped(1); n < 430 || n > 570 || n != dropped(1) || n == dropped(2) {
		t.Errorf("%d of 10000 were dropped", n)
	}

	l := link.New[int](0, 50*ms, []Step{{From: time.Second, Bitrate: 80_000}}, 1)
	for i := range 6 {
		l.Send(i, 1000-link.Overhead, time.Second) // each takes 100 ms
	}
	_, early := l.Receive(1149 * ms)
	if first, ok := l.Receive(1150 * ms); early || !ok || first != 0 || l.Dropped != 2 {
		t.Errorf("early %v, on time %v, %d dropped", early, ok, l.Dropped)
	}
}
