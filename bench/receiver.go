package bench

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/pion/srtp/v3"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/sink"
	"sharecast/codecs/ffmpeg"
)

// A receiver is the far end of one RTP share in a load run.
type receiver struct {
	meter
	held
	socket   *sink.Socket
	unread   bool           // the socket is shared, and only sends
	server   netip.AddrPort // for RTCP
	reportAt time.Time
	repairs  int64 // retransmissions
	in, out  *srtp.Context

	// These are nil unless the stream is decoded.
	phone   *phone
	decoder *ffmpeg.Decoder
	decoded int64
}

const (
	srtpKeyLength  = 16
	srtpSaltLength = 14
)

var inlineKey = regexp.MustCompile(`inline:([A-Za-z0-9+/]{40})`)

// secure sets SRTP up from our key and the one in the answer.
func (r *receiver) secure(own []byte) (err error) {
	match := inlineKey.FindStringSubmatch(r.answer)
	if match == nil {
		return errors.New("the answer has no SRTP key")
	}
	theirs, _ := base64.StdEncoding.DecodeString(match[1]) // the pattern has checked it
	if r.in, err = srtp.CreateContext(theirs[:srtpKeyLength], theirs[srtpKeyLength:], srtp.ProtectionProfileAes128CmHmacSha1_80); err == nil {
		r.out, err = srtp.CreateContext(own[:srtpKeyLength], own[srtpKeyLength:], srtp.ProtectionProfileAes128CmHmacSha1_80)
	}
	return err
}

// send sends RTCP, which like any may be lost.
func (r *receiver) send(packet []byte) {
	var err error
	if r.out != nil {
		packet, err = r.out.EncryptRTCP(nil, packet, nil)
	}
	if err == nil {
		_ = r.socket.SendTo(packet, r.server)
	}
}

func (r *receiver) receive(f *findings, data []byte, arrival time.Time) {
	control := handset.IsRTCP(data)
	var err error
	if r.in != nil && control {
		data, err = r.in.DecryptRTCP(data[:0], data, nil)
	} else if r.in != nil {
		data, err = r.in.DecryptRTP(data[:0], data, nil)
	}
	switch {
	case err != nil || !control && len(data) <= rtpHeader: // it counts as lost
		return
	case control:
		r.NoteRTCP(data, arrival.Sub(r.playedAt))
	case r.format.IsVideo() && data[1]&0x7f == handset.RTXType:
		r.repairs++
	case binary.BigEndian.Uint32(data[8:]) != r.SSRC: // a late one of the port's last share
		return
	default:
		r.take(f, data, arrival)
	}
	if r.phone != nil {
		r.phone.enter(packet{r.phone.streams[0], slices.Clone(data), arrival})
	}
}

const reportInterval = 5 * time.Second

// visit reads what has come, and answers it.
func (r *receiver) visit(f *findings, reader *sink.Reader, now time.Time) {
	if !r.unread {
		reader.Drain(r.socket, func(data []byte, arrival time.Time) { r.receive(f, data, arrival) })
	}
	if r.phone != nil {
		r.phone.step(now.Sub(r.playedAt))
		for _, frame := range r.phone.takeFrames() {
			if r.decoder.Decode(&frame) == nil {
				r.decoded++
			}
		}
	} else if now.After(r.reportAt) && r.Received > 0 {
		r.reportAt = now.Add(reportInterval)
		r.send(r.Report(now.Sub(r.playedAt)))
	}
}

// askForKey sends a PLI, unless the last still waits for its answer.
func (r *receiver) askForKey() {
	if r.askedAt.IsZero() && r.format.IsVideo() {
		if r.print = nil; !r.unread {
			r.askedAt = time.Now()
		}
		r.send(r.PLI())
	}
}

func (r *receiver) close() {
	if r.socket != nil && !r.unread {
		r.socket.Close()
	}
	if r.decoder != nil {
		r.decoder.Close()
	}
}
