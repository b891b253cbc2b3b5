package sipua

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const (
	maxStreams = 512
	// A peer has this long for a first message, for the rest of any that it has
	// begun, and to take what is written.
	streamTimeout = 10 * time.Second
	// streamIdle is longer than a session timer's usual interval.
	streamIdle = time.Hour
)

// A stream is a TCP or TLS connection.
type stream struct {
	net.Conn
	key    streamKey
	closed atomic.Bool
}

// A streamKey has the name that a TLS certificate was checked against. That is
// empty for a connection that came to us, which is thus never taken for a checked one.
type streamKey struct {
	transport, name string
	remote          netip.AddrPort
}

func (s *stream) write(data []byte) error {
	_ = s.SetWriteDeadline(time.Now().Add(streamTimeout)) // a closed connection fails the write
	_, err := s.Write(data)
	if err != nil {
		s.close()
	}
	return err
}

func (s *stream) close() {
	s.closed.Store(true)
	conn := s.Conn
	if secured, ok := conn.(*tls.Conn); ok { // its own Close would wait to write an alert
		conn = secured.NetConn()
	}
	_ = conn.Close()
}

func (a *Agent) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // such as a lack of descriptors, which passes
			time.Sleep(50 * time.Millisecond)
			continue
		}
		key := streamKey{transport: tcp, remote: unmapped(netip.MustParseAddrPort(conn.RemoteAddr().String()))}
		if _, ok := conn.(*tls.Conn); ok {
			key.transport = tlsOverTCP
		}
		_, _ = a.adopt(conn, key, streamTimeout) // one too many is closed
	}
}

func (a *Agent) dial(ctx context.Context, f flow, host string) (flow, error) {
	key := streamKey{transport: f.transport, remote: f.remote}
	if f.transport == tlsOverTCP {
		key.name = host
	}
	a.mu.Lock()
	f.stream = a.latest[key]
	a.mu.Unlock()
	if f.stream != nil && !f.stream.closed.Load() {
		return f, nil
	}
	// From the listener's address, since peers trust by address.
	local := netip.MustParseAddrPort(a.listeners[0].Addr().String()).Addr()
	dialer := new(net.Dialer)
	if !local.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	}
	dial := dialer.DialContext
	if f.transport == tlsOverTCP {
		config := a.config.TLS.Clone()
		config.ServerName = host
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	conn, err := dial(ctx, "tcp", f.remote.String())
	if err == nil {
		f.stream, err = a.adopt(conn, key, streamIdle)
	}
	return f, err
}

func (a *Agent) adopt(conn net.Conn, key streamKey, patience time.Duration) (*stream, error) {
	s := &stream{Conn: conn, key: key}
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.streams) >= maxStreams || a.ctx.Err() != nil {
		s.close()
		return nil, errors.New("there are too many SIP connections")
	}
	a.streams[s], a.latest[key] = struct{}{}, s
	a.running.Go(func() {
		a.readStream(s, patience)
		s.close()
		a.mu.Lock()
		defer a.mu.Unlock()
		if delete(a.streams, s); a.latest[key] == s {
			delete(a.latest, key)
		}
	})
	return s, nil
}

func (a *Agent) readStream(s *stream, patience time.Duration) {
	in, f := bufio.NewReader(s), flow{a, s.key.transport, s.key.remote, s}
	for {
		_ = s.SetReadDeadline(time.Now().Add(patience)) // a closed connection fails the read
		first, err := in.Peek(1)
		if err != nil {
			return
		}
		if first[0] == '\r' || first[0] == '\n' {
			if ping, _ := in.Peek(min(4, in.Buffered())); string(ping) == "\r\n\r\n" { // RFC 5626 §4.4.1
				_, _ = in.Discard(3)
				_ = s.write([]byte("\r\n"))
			}
			_, _ = in.Discard(1)
			continue
		}
		_ = s.SetReadDeadline(time.Now().Add(streamTimeout))
		data, err := readMessage(in)
		if err != nil { // where the next message begins cannot be known
			a.counts.malformed.Add(1)
			return
		}
		if a.receive(data, f) {
			patience = streamIdle
		}
	}
}

var errFraming = errors.New("the message is too large, or its Content-Length is not a number")

func readMessage(in *bufio.Reader) (data []byte, err error) {
	length := 0
	for start := 0; ; {
		part, err := in.ReadSlice('\n')
		if data = append(data, part...); len(data) > maxMessage {
			return nil, errFraming
		} else if errors.Is(err, bufio.ErrBufferFull) {
			continue
		} else if err != nil {
			return nil, err
		}
		line := bytes.TrimSpace(data[start:])
		if start = len(data); len(line) == 0 {
			break
		}
		if name, value, _ := strings.Cut(string(line), ":"); strings.EqualFold(longName(strings.TrimSpace(name)), "Content-Length") {
			if length, err = strconv.Atoi(strings.TrimSpace(value)); err != nil {
				return nil, errFraming
			}
		}
	}
	if length < 0 || length > maxMessage-len(data) {
		return nil, errFraming
	}
	data = append(data, make([]byte, length)...)
	_, err = io.ReadFull(in, data[len(data)-length:])
	return data, err
}
