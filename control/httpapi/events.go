package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"sharecast/control/client"
	"sharecast/control/internal/wire"
	"sharecast/mediaserver"
)

// heartbeat keeps proxies from closing a quiet stream, and finds a dead client.
const heartbeat = 15 * time.Second

type eventsRequest struct {
	Session     string `query:"session" doc:"Only this session's events, from its first to its last."`
	LastEventID uint64 `header:"Last-Event-ID" doc:"Go on after this event."`
}

func (a *api) addEvents() {
	op := operation(http.MethodGet, "/v1/events", "events", "Follow events, as server-sent events")
	schema := a.routes.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[client.Event](), true, "")
	op.Responses = map[string]*huma.Response{"200": {
		Description: "The data of each message is one event in JSON.",
		Content:     map[string]*huma.MediaType{"text/event-stream": {Schema: schema}},
	}}
	route(a, op, func(ctx context.Context, in *eventsRequest) (*huma.StreamResponse, error) {
		sub, err := a.server.Subscribe(in.Session, in.LastEventID)
		return &huma.StreamResponse{Body: func(request huma.Context) {
			defer sub.Close()
			_, w := humago.Unwrap(request)
			stream(ctx, w, sub, in.Session != "")
		}}, err
	})
}

func stream(ctx context.Context, w http.ResponseWriter, sub *mediaserver.Subscription, oneSession bool) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	control := http.NewResponseController(w)
	for text, last := []byte(": subscribed\n\n"), false; ; {
		if _, err := w.Write(text); err != nil || control.Flush() != nil || last {
			return
		}
		_ = control.SetWriteDeadline(time.Time{})
		wait, cancel := context.WithTimeout(ctx, heartbeat)
		events, err := sub.Next(wait)
		cancel()
		if text = text[:0]; errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			text = append(text, ":\n\n"...)
		} else if err != nil {
			return
		}
		for _, e := range events {
			data, err := json.Marshal(wire.Event(e))
			if err != nil {
				return
			}
			text = fmt.Appendf(text, "id: %d\nevent: %s\ndata: %s\n\n", e.ID, e.Type, data)
			last = oneSession && e.Type == mediaserver.EventSessionEnded
		}
	}
}
