package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"time"

	"sharecast/mediaserver"
)

// A record is one line of the share log.
type record struct {
	Time        time.Time `json:"time"`
	Session     string    `json:"session"`
	Play        int       `json:"play"`
	Tag         string    `json:"tag"`
	Assets      []string  `json:"assets"`
	Peer        string    `json:"peer"`
	Reason      string    `json:"reason"`
	Error       string    `json:"error,omitempty"`
	DeliveredMS int64     `json:"delivered_ms"`
	Completion  float64   `json:"completion"`
	Bytes       *int64    `json:"bytes,omitempty"`
	PacketsSent int64     `json:"packets_sent"`
	PacketsLost int64     `json:"packets_lost"`
}

// A ShareLog appends a line of JSON to a file for each play that finishes.
type ShareLog struct {
	server   *mediaserver.Server
	path     string
	log      *slog.Logger
	followed <-chan struct{}
	counted  map[string]packets // by session: what its earlier lines have had
}

type packets struct{ sent, lost int64 }

// StartShareLog checks that the file can be written, and logs from now on.
func StartShareLog(server *mediaserver.Server, path string, log *slog.Logger) (_ *ShareLog, err error) {
	l := &ShareLog{server: server, path: path, log: log, counted: map[string]packets{}}
	if err := l.write(nil); err != nil {
		return nil, fmt.Errorf("--share-log: %w", err)
	}
	l.followed, err = follow(context.Background(), server, l.take)
	return l, err
}

// Wait returns once the server has closed and every line is written.
func (l *ShareLog) Wait() { <-l.followed }

// write opens the file each time, so that it can be rotated by renaming.
func (l *ShareLog) write(lines []byte) error {
	f, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	n, err := f.Write(lines)
	if info, statErr := f.Stat(); err != nil && statErr == nil {
		_ = f.Truncate(info.Size() - int64(n)) // half a line would spoil the next too
	}
	return errors.Join(err, f.Close())
}

func (l *ShareLog) take(events []*mediaserver.Event) {
	var lines bytes.Buffer
	for _, e := range events {
		switch e.Type {
		case mediaserver.EventPlayFinished:
			_ = json.NewEncoder(&lines).Encode(l.recordOf(e)) // every field can be encoded
		case mediaserver.EventSessionEnded:
			delete(l.counted, e.Session)
		case mediaserver.EventMissed:
			clear(l.counted)
			l.log.Error("the share log fell behind, and lacks some shares")
		default:
		}
	}
	if lines.Len() == 0 {
		return
	}
	if err := l.write(lines.Bytes()); err != nil {
		l.log.Error("the share log cannot be written, so its lines are here", "error", err, "lines", lines.String())
	}
}

func (l *ShareLog) recordOf(e *mediaserver.Event) record {
	r := record{
		Time: e.Time.UTC(), Session: e.Session, Play: e.Play, Tag: e.Tag, Assets: append([]string{}, e.Assets...),
		Reason: string(e.Reason), Error: e.Detail, DeliveredMS: e.Played.Milliseconds(),
	}
	done, planned := int64(e.Played), int64(e.Planned)
	if t := e.Transfer; t != nil {
		done, planned, r.Bytes = t.Bytes, t.Total, &t.Bytes
	}
	if r.Completion = min(1, math.Floor(1000*float64(done)/float64(max(planned, 1)))/1000); e.Reason == mediaserver.ReasonCompleted {
		r.Completion = 1
	}
	session, err := l.server.Session(e.Session)
	if err != nil { // it is readable for a minute after its end
		return r
	}
	var now packets
	for _, m := range session.Media {
		now = packets{now.sent + m.Stats.Packets, now.lost + m.Stats.PacketsLost}
	}
	before := l.counted[e.Session]
	l.counted[e.Session] = now
	r.Peer, r.PacketsSent, r.PacketsLost = session.Peer(), max(0, now.sent-before.sent), max(0, now.lost-before.lost)
	return r
}
