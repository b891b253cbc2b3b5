package bench

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/sink"
	"sharecast/codecs/clip"
)

const (
	// readRound is how often each socket is read. A socket's buffer holds well
	// over that of the highest bitrate.
	readRound      = 100 * time.Millisecond
	reportInterval = 5 * time.Second
	rtpHeader      = 12
)

// A meter watches one share's packets, and keeps none of them.
type meter struct {
	handset.Tally
	socket *sink.Socket
	server netip.AddrPort // zero until the share is started

	playedAt   time.Time
	baseline   time.Time // when timestamp 0 was due, going by the promptest frame
	timestamp  uint32
	elapsed    clip.Ticks
	inKeyFrame bool
	askedAt    time.Time // of the PLI that has no answer yet
	reportAt   time.Time
}

// meters is the receiving side of a load run.
type meters struct {
	format clip.Format
	epoch  time.Time

	mu                          sync.Mutex
	all                         []meter
	measuring                   bool
	start, lateness, keyLatency histogram
}

func (ms *meters) begin(i int, server netip.AddrPort, ssrc uint32, playedAt time.Time) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m := &ms.all[i]
	m.server, m.SSRC, m.playedAt = server, ssrc, playedAt
	m.reportAt = m.playedAt.Add(rand.N(reportInterval))
}

func (ms *meters) setMeasuring(on bool) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.measuring = on
}

// read goes round the sockets until stop is closed, and then once more.
func (ms *meters) read(stop <-chan struct{}) {
	const slices = 20 // so that the reading is spread out, as the sending is
	reader := new(sink.Reader)
	ticker := time.NewTicker(readRound / slices)
	defer ticker.Stop()
	for slice := 0; ; slice = (slice + 1) % slices {
		select {
		case <-ticker.C:
			for i := slice; i < len(ms.all); i += slices {
				ms.visit(reader, &ms.all[i])
			}
		case <-stop:
			for i := range ms.all {
				ms.visit(reader, &ms.all[i])
			}
			return
		}
	}
}

func (ms *meters) visit(reader *sink.Reader, m *meter) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if !m.server.IsValid() {
		return
	}
	reader.Drain(m.socket, func(packet []byte, arrival time.Time) { ms.take(m, packet, arrival) })
	if now := time.Now(); now.After(m.reportAt) && m.Received > 0 {
		m.reportAt = now.Add(reportInterval)
		_ = m.socket.SendTo(m.Report(now.Sub(ms.epoch)), m.server) // like any report, it may be lost
	}
}

func (ms *meters) take(m *meter, packet []byte, arrival time.Time) {
	if handset.IsRTCP(packet) {
		m.NoteRTCP(packet, arrival.Sub(ms.epoch))
		return
	}
	if len(packet) <= rtpHeader {
		return
	}
	timestamp, first := binary.BigEndian.Uint32(packet[4:]), m.Received == 0
	m.Add(binary.BigEndian.Uint16(packet[2:]))
	if first {
		ms.start.add(arrival.Sub(m.playedAt))
		m.baseline, m.timestamp = arrival, timestamp
	}
	if first || timestamp != m.timestamp {
		m.elapsed += clip.Ticks(int32(timestamp - m.timestamp))
		m.timestamp = timestamp
		late := arrival.Sub(m.baseline) - m.elapsed.Duration()
		if m.baseline = m.baseline.Add(min(late, 0)); ms.measuring {
			ms.lateness.add(late)
		}
		m.inKeyFrame = !m.askedAt.IsZero() && arrival.After(m.askedAt) && handset.StartsKeyFrame(packet[rtpHeader:], ms.format)
	}
	if marker := packet[1]&0x80 != 0; marker && m.inKeyFrame {
		ms.keyLatency.add(arrival.Sub(m.askedAt))
		m.askedAt, m.inKeyFrame = time.Time{}, false
	}
}

// askForKey sends a PLI from one share, unless it still waits for an answer.
func (ms *meters) askForKey(i int) error {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m := &ms.all[i]
	if !m.askedAt.IsZero() {
		return nil
	}
	m.askedAt = time.Now()
	return m.socket.SendTo(m.PLI(), m.server)
}
