package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"sharecast/control/client"
	"sharecast/internal/rcsphone"
	"sharecast/internal/wait"
)

// A stage is a media server, an application server and simulated phones, all on
// loopback. The phones send to the application as an S-CSCF would.
type stage struct {
	dir    string // for files
	media  *Server
	app    *program
	web    string // the application's
	phones *rcsphone.Network
	stops  []func()
}

var appLine = regexp.MustCompile(`msg=serving http=(\S+) sip=(\S+)`)

// newStage starts the media server in the folder bin. The caller must close the
// result, even with an error.
func newStage(ctx context.Context, bin string) (s *stage, err error) {
	s = new(stage)
	if s.dir, err = os.MkdirTemp("", "mediabench-"); err != nil {
		return s, err
	}
	s.stops = append(s.stops, func() { _ = os.RemoveAll(s.dir) })
	var stop func()
	if s.media, stop, err = StartServer(ctx, filepath.Join(bin, "mediaserver"), ""); err == nil {
		s.stops = append(s.stops, stop)
	}
	return s, err
}

// start runs the application, and returns when it has found the media server.
func (s *stage) start(ctx context.Context, path string, flags ...string) (err error) {
	args := append([]string{"serve", "--http", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--drain-timeout", "0s", "--media-server", s.media.API.URL}, flags...)
	if s.app, err = startProgram(ctx, path, args, appLine); err != nil {
		return err
	}
	s.web, s.stops = s.app.match[1], append(s.stops, s.app.stop)
	if s.phones, err = rcsphone.Listen(); err != nil {
		return err
	}
	s.phones.Route = "sip:" + s.app.match[2]
	s.stops = append(s.stops, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		defer cancel()
		s.phones.Close(ctx)
	})
	ctx, cancel := context.WithTimeout(ctx, appPatience)
	defer cancel()
	for !s.findsMedia(ctx) {
		if err := wait.For(ctx, 20*time.Millisecond); err != nil {
			return fmt.Errorf("waiting for %s to find the media server: %w", path, err)
		}
	}
	return nil
}

func (s *stage) findsMedia(ctx context.Context) bool {
	response, err := (&client.Client{URL: s.web}).Do(ctx, http.MethodGet, "/healthz", nil, nil)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	var health struct {
		MediaServer bool `json:"media_server"`
	}
	return json.NewDecoder(response.Body).Decode(&health) == nil && health.MediaServer
}

func (s *stage) close() {
	for _, stop := range slices.Backward(s.stops) {
		stop()
	}
}

// appPatience is how long a phone waits for anything.
const appPatience = 30 * time.Second

// await returns what next comes from a channel.
func await[T any](ctx context.Context, what string, from <-chan T) (item T, _ error) {
	select {
	case item = <-from:
		return item, nil
	case <-ctx.Done():
		return item, ctx.Err()
	case <-time.After(appPatience):
		return item, fmt.Errorf("%s did not come within %v", what, appPatience)
	}
}

// A placed is a call on its way.
type placed struct {
	dialed   chan struct{}
	outgoing *rcsphone.Call
	err      error
	cancel   context.CancelFunc
}

// place exchanges capabilities, as a dialler does, and calls.
func place(ctx context.Context, caller, callee *rcsphone.Phone) (*placed, error) {
	if r, err := caller.Ask(ctx, callee.URI); err != nil {
		return nil, err
	} else if r.Status != http.StatusOK {
		return nil, fmt.Errorf("OPTIONS got %w", r)
	}
	p := &placed{dialed: make(chan struct{})}
	ctx, p.cancel = context.WithTimeout(ctx, 2*appPatience)
	go func() {
		defer close(p.dialed)
		p.outgoing, p.err = caller.Dial(ctx, callee.URI)
	}()
	return p, nil
}

// connect picks the call up, and returns when each phone has the other's SDP.
func (p *placed) connect(ctx context.Context, incoming *rcsphone.Call) error {
	if err := incoming.PickUp(); err != nil {
		return fmt.Errorf("answering: %w", err)
	} else if <-p.dialed; p.err != nil {
		return fmt.Errorf("calling: %w", p.err)
	}
	_, err := await(ctx, "the callee's SDP", p.outgoing.Joined)
	return err
}

func (p *placed) hangUp() {
	p.cancel()
	if <-p.dialed; p.outgoing != nil {
		p.outgoing.Hangup()
	}
}
