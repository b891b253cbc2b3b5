package bench

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// A fetch gets a file once, over a new connection, and returns its size.
type fetch func(ctx context.Context) (int64, error)

const copyBuffer = 256 << 10

var copyBuffers = sync.Pool{New: func() any { return new([copyBuffer]byte) }}

// plainCopy reads and writes, with none of the kernel's short cuts.
func plainCopy(to io.Writer, from io.Reader) (int64, error) {
	buffer, _ := copyBuffers.Get().(*[copyBuffer]byte)
	defer copyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, buffer[:])
}

// serveTCP writes a file to each connection, with send, until stop is called.
func serveTCP(ctx context.Context, path string, send func(io.Writer, io.Reader) (int64, error)) (get fetch, stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() {
				defer conn.Close()
				if f, err := os.Open(path); err == nil {
					_, _ = send(conn, f) // the reader counts what came
					_ = f.Close()
				}
			})
		}
	})
	get = func(ctx context.Context) (int64, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		if err != nil {
			return 0, err
		}
		defer conn.Close()
		return plainCopy(io.Discard, conn)
	}
	return get, func() { _ = listener.Close(); running.Wait() }, nil
}

func serveHTTP(ctx context.Context, path string) (get fetch, stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, path) })}
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) }) // it ends when it is closed
	transport := &http.Transport{DisableKeepAlives: true}
	get = func(ctx context.Context) (int64, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+listener.Addr().String(), nil)
		if err != nil {
			return 0, err
		}
		response, err := transport.RoundTrip(request)
		if err != nil {
			return 0, err
		}
		defer response.Body.Close()
		return plainCopy(io.Discard, response.Body)
	}
	return get, func() { _ = server.Close(); running.Wait() }, nil
}
