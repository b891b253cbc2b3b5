package rcsphone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/pion/rtp"

	"sharecast/codecs/h264"
	"sharecast/control/client"
	"sharecast/control/sipua"
	"sharecast/msrp"
)

// A Share is one that a phone was offered.
type Share struct {
	Service, From string
	Status        int // that refused it, or 0
	// Files has each image or page, once it is whole. Shown is closed at the first
	// of those, or the first key frame.
	Files chan File
	Shown chan struct{}
	// Done is closed at its end, and then the next three are set.
	Done     chan struct{}
	Frames   int // of video, whole and in order from a key frame
	OnScreen time.Duration
	Err      error // of the phone's own

	call    *sipua.Call
	session *msrp.Session
	shown   sync.Once
	since   time.Time
}

// A File is one message.
type File struct {
	ContentType string
	Content     []byte
}

const maxFile = 16 << 20

func (s *Share) show() { s.shown.Do(func() { s.since = time.Now(); close(s.Shown) }) }

// Hangup ends the share from the phone's side.
func (s *Share) Hangup() { s.call.Hangup() }

func (p *Phone) takeShare(call *sipua.Call, service, from string) {
	s := &Share{Service: service, From: from, Files: make(chan File, 16), Shown: make(chan struct{}), Done: make(chan struct{}), call: call}
	defer close(s.Done)
	s.Status = p.admit(s)
	switch report(p.Shares, s); {
	case s.Status != 0:
		call.Reject(&sipua.Response{Status: s.Status})
	case p.settings().Ignores:
		call.Ring()
		<-call.Done()
	case service == client.ServiceVideoShare:
		s.Err = s.watch()
	default:
		s.Err = s.read(&p.network.endpoint)
	}
	if call.Hangup(); s.Status == 0 {
		select {
		case <-s.Shown:
			s.OnScreen = time.Since(s.since)
		default:
		}
	}
}

const head = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"

// FixedSDP is a [sipua.Media] whose description never changes.
type FixedSDP string

// Answer implements [sipua.Media].
func (m FixedSDP) Answer(string) (string, error) { return string(m), nil }

// Offer implements [sipua.Media].
func (m FixedSDP) Offer() (string, error) { return string(m), nil }

// Accept implements [sipua.Media].
func (FixedSDP) Accept(string) error { return nil }

// Info implements [sipua.Media].
func (FixedSDP) Info(string, []byte) bool { return false }

func video(port int, payloadType, direction string) string {
	return fmt.Sprintf("%sm=video %d RTP/AVP %s\r\na=rtpmap:%[3]s H264/90000\r\na=fmtp:%[3]s profile-level-id=42900b;packetization-mode=1\r\n"+
		"a=framesize:%[3]s 176-144\r\na=framerate:15\r\na=rtcp:%[2]d\r\na=%[4]s\r\n", head, port, payloadType, direction)
}

var h264Type = regexp.MustCompile(`a=rtpmap:(\d+) H264/`)

func (s *Share) watch() error {
	offered := h264Type.FindStringSubmatch(s.call.Request.SDP)
	if offered == nil {
		return errors.New("the offer has no H.264")
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	defer conn.Close()
	answer := video(conn.LocalAddr().(*net.UDPAddr).Port, offered[1], "recvonly")
	if s.call.Answer(answer, FixedSDP(answer)) != nil {
		return nil // the other side has ended it
	}
	defer context.AfterFunc(s.call.Context(), func() { _ = conn.SetReadDeadline(time.Now().Add(50 * time.Millisecond)) })()
	var p rtp.Packet
	for data, next, intact := make([]byte, 1500), uint16(0), false; ; {
		n, err := conn.Read(data)
		if err != nil {
			return nil // it is the deadline at the share's end
		} else if p.Unmarshal(data[:n]) != nil || fmt.Sprint(p.PayloadType) != offered[1] { // RTCP
			continue
		}
		intact, next = intact && p.SequenceNumber == next || h264.StartsKeyFrame(p.Payload), p.SequenceNumber+1
		if intact && p.Marker {
			s.Frames++
			s.show()
		}
	}
}

var (
	pathLine  = regexp.MustCompile(`a=path:([^\r\n]*)`)
	fileLines = regexp.MustCompile(`a=file-(selector|transfer-id)[^\n]*\n`)
)

func messaging(session *msrp.Session, more string) string {
	return fmt.Sprintf("%sm=message 9 TCP/MSRP *\r\na=accept-types:image/* text/html\r\na=path:%s\r\na=setup:active\r\n%s", head, session.URI(), more)
}

// Connect connects a session to the path in a peer's SDP.
func Connect(ctx context.Context, session *msrp.Session, sdp string) error {
	path, err := msrp.ParsePath(strings.TrimPrefix(pathLine.FindString(sdp), "a=path:"))
	if err != nil {
		return err
	}
	return session.Connect(ctx, msrp.Peer{Path: path})
}

func (s *Share) read(endpoint *msrp.Server) (err error) {
	s.session, err = endpoint.NewSession(msrp.Config{Addr: "127.0.0.1:9", Handler: msrp.HandlerFunc(func(_ *msrp.Session, m *msrp.Message) error {
		content, err := io.ReadAll(io.LimitReader(m.Body, maxFile))
		if err == nil {
			s.show()
			report(s.Files, File{m.ContentType, content})
		}
		return err
	})})
	if err != nil {
		return err
	}
	defer s.session.Close()
	offer, more := s.call.Request.SDP, ""
	if strings.Contains(offer, "a=sendonly") {
		more = "a=recvonly\r\n" + strings.Join(fileLines.FindAllString(offer, 2), "")
	}
	answer := messaging(s.session, more)
	if s.call.Answer(answer, FixedSDP(answer)) == nil {
		if err := Connect(s.call.Context(), s.session, offer); err != nil && s.call.Err() == nil {
			return err
		}
	}
	<-s.call.Done()
	return nil
}

func send(ctx context.Context, session *msrp.Session, xml string) error {
	_, err := session.Send(ctx, &msrp.Message{ContentType: "application/xml", Body: strings.NewReader(xml), Size: int64(len(xml))})
	return err
}

// Reply sends a page's reply in the share. A file must have come first.
func (s *Share) Reply(ctx context.Context, xml string) error { return send(ctx, s.session, xml) }

// ReplyAnew sends a page's reply in a share of the phone's own.
func (p *Phone) ReplyAnew(ctx context.Context, to, xml string) error {
	session, err := p.network.endpoint.NewSession(msrp.Config{Addr: "127.0.0.1:9"})
	if err != nil {
		return err
	}
	defer session.Close()
	offer := messaging(session, "a=sendonly\r\n")
	call, err := p.network.agent.Dial(ctx, p.target(to, tags.Invite(client.ServiceHTMLShare)), offer, FixedSDP(offer))
	if err != nil {
		return err
	}
	defer call.Hangup()
	if err := Connect(ctx, session, call.Response.SDP); err != nil {
		return err
	}
	return send(ctx, session, xml)
}

// ShareVideo starts a share of the phone's own, which sends no pictures.
func (p *Phone) ShareVideo(ctx context.Context, to string) (*sipua.Call, error) {
	offer := video(9, "96", "sendonly")
	return p.network.agent.Dial(ctx, p.target(to, tags.Invite(client.ServiceVideoShare)), offer, FixedSDP(offer))
}
