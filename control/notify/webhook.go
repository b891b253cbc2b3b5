package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"sharecast/control/internal/wire"
	"sharecast/internal/web"
	"sharecast/mediaserver"
)

const (
	// All of a session's events take one lane, which keeps them in order.
	lanes     = 16
	laneDepth = 1024
	attempts  = 8
	timeout   = 5 * time.Second
	// firstPause doubles after each attempt, so the last is about a minute on.
	firstPause = 500 * time.Millisecond
)

// WebhookConfig sets up a [Webhook].
type WebhookConfig struct {
	URL, Secret string
	// Transport is nil for one of its own.
	Transport http.RoundTripper
	// Log is nil for [slog.Default].
	Log *slog.Logger
}

// A Webhook posts each event to a URL.
type Webhook struct {
	config   WebhookConfig
	client   *http.Client
	seed     maphash.Seed
	lanes    [lanes]chan *mediaserver.Event
	cancel   context.CancelFunc
	followed <-chan struct{}
	posting  sync.WaitGroup

	delivered, retried, dropped atomic.Int64
}

// Check reports whether c can be used.
func (c *WebhookConfig) Check() error {
	if !web.IsURL(c.URL) || c.Secret == "" {
		return errors.New("--webhook must be a URL such as http://127.0.0.1:9000/events, and needs a --webhook-secret to sign with")
	}
	return nil
}

// StartWebhook posts the server's events from now on. The caller must shut it down.
func StartWebhook(server *mediaserver.Server, config WebhookConfig) (_ *Webhook, err error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	w, ctx := newWebhook(config)
	if w.followed, err = follow(ctx, server, w.enqueue); err != nil {
		w.finish()
		w.cancel()
		return nil, err
	}
	return w, nil
}

func newWebhook(config WebhookConfig) (*Webhook, context.Context) {
	config.Log = cmp.Or(config.Log, slog.Default())
	if config.Transport == nil {
		config.Transport = &http.Transport{MaxIdleConnsPerHost: lanes, IdleConnTimeout: 30 * time.Second}
	}
	ctx, cancel := context.WithCancel(context.Background())
	w := &Webhook{config: config, seed: maphash.MakeSeed(), cancel: cancel, client: &http.Client{
		Transport: config.Transport, Timeout: timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }, // a redirect would lose the body
	}}
	for i := range w.lanes {
		w.lanes[i] = make(chan *mediaserver.Event, laneDepth)
		w.posting.Go(func() {
			for e := range w.lanes[i] {
				w.deliver(ctx, e)
			}
		})
	}
	return w, ctx
}

func (w *Webhook) enqueue(events []*mediaserver.Event) {
	for _, e := range events {
		select {
		case w.lanes[maphash.String(w.seed, e.Session)%lanes] <- e:
		default:
			w.dropped.Add(1)
		}
	}
}

func (w *Webhook) deliver(ctx context.Context, e *mediaserver.Event) {
	body, err := json.Marshal(wire.Event(e))
	for attempt, again := 0, err == nil; again && attempt < attempts && ctx.Err() == nil; attempt++ {
		if attempt > 0 {
			w.retried.Add(1)
			pause := firstPause << (attempt - 1)
			select {
			case <-time.After(pause - rand.N(pause/4)):
			case <-ctx.Done():
			}
		}
		if again, err = w.post(ctx, body); err == nil {
			w.delivered.Add(1)
			return
		}
	}
	if w.dropped.Add(1); ctx.Err() == nil {
		w.config.Log.Warn("the webhook did not take an event", "session", e.Session, "type", e.Type, "error", err)
	}
}

func (w *Webhook) post(ctx context.Context, body []byte) (again bool, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.config.URL, bytes.NewReader(body))
	if err != nil {
		return false, err
	}
	now, mac := time.Now().Unix(), hmac.New(sha256.New, []byte(w.config.Secret))
	fmt.Fprintf(mac, "%d.%s", now, body)
	request.Header.Set("X-Sharecast-Signature", fmt.Sprintf("t=%d,v1=%x", now, mac.Sum(nil)))
	request.Header.Set("Content-Type", "application/json")
	response, err := w.client.Do(request)
	if err != nil {
		return true, err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // so that the connection is kept
	if status := response.StatusCode; status/100 != 2 {
		return status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout, errors.New("it answered " + response.Status)
	}
	return false, nil
}

// WebhookCounts are of events, and of further attempts at them.
type WebhookCounts struct{ Delivered, Retried, Dropped int64 }

// Counts returns the counts since the start.
func (w *Webhook) Counts() WebhookCounts {
	return WebhookCounts{w.delivered.Load(), w.retried.Load(), w.dropped.Load()}
}

// Shutdown is for when the server has closed. It posts what is left until ctx is done.
func (w *Webhook) Shutdown(ctx context.Context) {
	defer w.cancel()
	defer context.AfterFunc(ctx, w.cancel)()
	<-w.followed
	w.finish()
}

func (w *Webhook) finish() {
	for _, lane := range w.lanes {
		close(lane)
	}
	w.posting.Wait()
	w.client.CloseIdleConnections()
}
