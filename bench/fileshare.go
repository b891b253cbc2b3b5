package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"time"

	"sharecast/control/client"
	"sharecast/internal/rcsphone"
	"sharecast/msrp"
)

// A fileHandset takes shares over MSRP, as the side that connects.
type fileHandset struct {
	dialer
	endpoint msrp.Server
	ip       netip.Addr
	accepts  string
	maxSize  int64
}

// A fileShare is one session of a fileHandset.
type fileShare struct {
	held
	session  *msrp.Session
	received chan receivedFile
}

type receivedFile struct {
	contentType string
	size        int64
	err         error
}

// open creates a session and connects. Bodies are written to out.
func (h *fileHandset) open(ctx context.Context, play *client.Play, out io.Writer) (_ *fileShare, err error) {
	s := &fileShare{received: make(chan receivedFile, 1)}
	s.session, err = h.endpoint.NewSession(msrp.Config{
		Addr: netip.AddrPortFrom(h.ip, 9).String(),
		Handler: msrp.HandlerFunc(func(_ *msrp.Session, m *msrp.Message) error {
			n, err := io.Copy(out, m.Body)
			select {
			case s.received <- receivedFile{m.ContentType, n, err}:
			default: // more than was asked for
			}
			return err
		}),
	})
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			h.close(ctx, s)
		}
	}()
	if s.held, err = h.dial(ctx, h.offer(s.session.URI()), play); err != nil {
		return nil, err
	}
	return s, rcsphone.Connect(ctx, s.session, s.answer)
}

func (h *fileHandset) offer(uri msrp.URI) string {
	address := "IN IP4 " + h.ip.String()
	if h.ip.Is6() {
		address = "IN IP6 " + h.ip.String()
	}
	offer := fmt.Sprintf("v=0\r\no=- 1 1 %[1]s\r\ns=-\r\nc=%[1]s\r\nt=0 0\r\nm=message 9 TCP/MSRP *\r\na=accept-types:%s\r\na=path:%s\r\na=setup:active\r\na=recvonly\r\n", address, h.accepts, uri)
	if h.maxSize > 0 {
		offer += fmt.Sprintf("a=max-size:%d\r\n", h.maxSize)
	}
	return offer
}

// await returns the next message, once it has been read to its end.
func (s *fileShare) await(ctx context.Context) (receivedFile, error) {
	select {
	case f := <-s.received:
		return f, f.err
	case <-s.session.Done():
		return receivedFile{}, s.session.Err()
	case <-ctx.Done():
		return receivedFile{}, ctx.Err()
	}
}

func (h *fileHandset) close(ctx context.Context, s *fileShare) {
	h.hangUp(ctx, s.held)
	_ = s.session.Close()
}

// FileOptions describe one share over MSRP.
type FileOptions struct {
	Asset, Out string
	IP         netip.Addr // of the handset
	Accepts    []string   // content types; empty for all
	MaxSize    int64      // 0 for no limit
}

// A FileResult is what [ReceiveFile] got.
type FileResult struct {
	File        string  `json:"file"`
	ContentType string  `json:"content_type"`
	Bytes       int64   `json:"bytes"`
	MS          float64 `json:"ms"`
}

func (r FileResult) String() string {
	return fmt.Sprintf("saved\t%s\nreceived\t%d bytes of %s over MSRP, in %.1f ms\n", r.File, r.Bytes, r.ContentType, r.MS)
}

// ReceiveFile takes an image, a page or any other asset as a handset would. The
// file appears only once it is whole.
func ReceiveFile(ctx context.Context, api *client.Client, o FileOptions) (FileResult, error) {
	ctx, cancel := context.WithTimeout(ctx, maxShare)
	defer cancel()
	out, err := os.Create(o.Out + ".part")
	if err != nil {
		return FileResult{}, err
	}
	defer os.Remove(out.Name())
	defer out.Close()
	h := &fileHandset{dialer: dialer{api: api}, ip: o.IP, accepts: strings.Join(o.Accepts, " "), maxSize: o.MaxSize}
	if h.accepts == "" {
		h.accepts = "*"
	}
	defer h.endpoint.Close()
	began := time.Now()
	s, err := h.open(ctx, &client.Play{Asset: o.Asset}, out)
	if err != nil {
		return FileResult{}, err
	}
	defer h.close(ctx, s)
	events, err := api.Events(ctx, s.id, 0)
	if err != nil {
		return FileResult{}, err
	}
	defer events.Close()
	if _, err := awaitFinish(events); err != nil {
		return FileResult{}, errors.Join(err, s.session.Err())
	}
	f, err := s.await(ctx)
	if err := errors.Join(err, out.Close()); err != nil {
		return FileResult{}, err
	}
	return FileResult{o.Out, f.contentType, f.size, milliseconds(time.Since(began))}, os.Rename(out.Name(), o.Out)
}
