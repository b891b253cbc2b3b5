package bench

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"sharecast/bench/internal/handset"
	"sharecast/codecs/clip"
	"sharecast/codecs/h263"
)

const rtpHeader = 12

// findings are what the meters of a run have seen.
type findings struct {
	measuring                           bool
	start, lateness, recent, keyLatency histogram // recent is the lateness since it was last cleared

	missing, misordered               int64 // packets
	frames, broken, compared, corrupt int64
}

// A fingerprint has a checksum for each frame of a play. All shares of an asset
// play the same frames from the start, so the first to get a frame writes its
// checksum and the others must match it.
type fingerprint []uint32

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A meter judges one stream's packets, and keeps none of them.
type meter struct {
	handset.Tally
	format   clip.Format
	playedAt time.Time
	// adapts is set for a stream on a bad link, whose frames and pace are its own.
	adapts bool
	print  *fingerprint // nil once the stream has left the common course

	next      uint16 // the sequence number that should come
	timestamp uint32
	open      bool // the frame has not had its last packet
	damaged   bool // it lacks one
	sum       uint32
	count     int // of frames before it

	baseline   time.Time // when timestamp 0 was due, going by the promptest frame
	elapsed    time.Duration
	interval   time.Duration // the shortest between two frames
	askedAt    time.Time     // of the PLI that has no answer yet
	inKeyFrame bool
}

func (m *meter) take(f *findings, packet []byte, arrival time.Time) {
	sequence, timestamp, payload := binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[4:]), packet[rtpHeader:]
	first := m.Received == 0
	if m.Add(sequence); first {
		f.start.add(arrival.Sub(m.playedAt))
		m.baseline, m.timestamp, m.next = arrival, timestamp, sequence
	}
	gap := int16(sequence - m.next)
	if gap < 0 {
		f.misordered++
		return
	}
	if m.next = sequence + 1; gap > 0 {
		f.missing += int64(gap)
		m.print, m.damaged = nil, true
	}
	if first || timestamp != m.timestamp {
		if m.open { // its last packet never came
			m.damaged, m.print = true, nil
			m.endFrame(f)
		}
		m.beginFrame(f, timestamp, arrival, gap > 0)
		m.inKeyFrame = !m.askedAt.IsZero() && arrival.After(m.askedAt) && handset.StartsKeyFrame(payload, m.format)
		if m.format.IsH263() { // the temporal reference differs between shares
			payload = payload[min(h263.StampLength, len(payload)):]
		}
	}
	if m.print != nil {
		m.sum = crc32.Update(m.sum, castagnoli, payload)
	}
	if marker := packet[1]&0x80 != 0; marker || !m.format.IsVideo() {
		if m.endFrame(f); m.inKeyFrame {
			f.keyLatency.add(arrival.Sub(m.askedAt))
			m.askedAt, m.inKeyFrame = time.Time{}, false
		}
	}
}

// maxFreeze bounds the frames that one jump in the timestamps is charged.
const maxFreeze = 1000

func (m *meter) beginFrame(f *findings, timestamp uint32, arrival time.Time, afterLoss bool) {
	step := time.Duration(int32(timestamp-m.timestamp)) * time.Second / time.Duration(m.format.ClockRate())
	m.timestamp, m.elapsed, m.open, m.sum = timestamp, m.elapsed+step, true, 0
	late := arrival.Sub(m.baseline) - m.elapsed
	m.baseline = m.baseline.Add(min(late, 0))
	note := func(late time.Duration) {
		if !m.adapts {
			if f.recent.add(late); f.measuring {
				f.lateness.add(late)
			}
		}
	}
	note(late)
	// A sender that stalls and then moves its clock on looks punctual. Each frame
	// that should have come meanwhile counts as late.
	if m.interval > 0 && step >= 2*m.interval && !afterLoss {
		for n := range min(step/m.interval-1, maxFreeze) {
			note(late + step - (n+1)*m.interval)
		}
		m.print = nil
	} else if step > m.interval/2 && (m.interval == 0 || step < m.interval) {
		m.interval = step
	}
}

func (m *meter) endFrame(f *findings) {
	if f.frames++; m.damaged {
		f.broken++
	}
	switch {
	case m.print == nil:
	case m.count == len(*m.print):
		*m.print = append(*m.print, m.sum)
	default:
		if f.compared++; (*m.print)[m.count] != m.sum {
			f.corrupt++
		}
	}
	m.open, m.damaged, m.count = false, false, m.count+1
}
