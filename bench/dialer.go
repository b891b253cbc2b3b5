package bench

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"sharecast/control/client"
	"sharecast/control/sipua"
	"sharecast/internal/rcsphone"
)

// sessionTag marks the sessions of a run.
const sessionTag = "mediabench"

// A dialer opens sessions, over JSON or as calls to the announcement service.
type dialer struct {
	api    *client.Client
	agent  *sipua.Agent // nil for JSON
	server string       // its SIP address
}

// A held is a session that a dialer opened. Its zero value is none.
type held struct {
	id, answer string
	media      []client.Media // nil for a call
	call       *sipua.Call
}

// dial opens a session. play may be nil, except for a call.
func (d *dialer) dial(ctx context.Context, offer string, play *client.Play) (held, error) {
	if d.agent == nil {
		s, err := d.api.CreateSession(ctx, client.SessionRequest{Offer: offer, Play: play, Tag: sessionTag})
		return held{id: s.ID, answer: s.LocalSDP, media: s.Media}, err
	}
	uri := fmt.Sprintf("sip:annc@%s;play=%s;early=no", d.server, strings.ReplaceAll(url.QueryEscape(play.Asset), "+", "%20"))
	if play.Loop {
		uri += fmt.Sprintf(";repeat=forever;duration=%d", play.MaxDurationMS)
	}
	call, err := d.agent.Dial(ctx, sipua.Target{To: uri}, offer, rcsphone.FixedSDP(offer))
	if err != nil {
		return held{}, fmt.Errorf("calling %s: %w", d.server, err)
	}
	return held{id: call.Response.Header.Get("X-Sharecast-Session"), answer: call.Response.SDP, call: call}, nil
}

func (d *dialer) hangUp(ctx context.Context, h held) {
	if h.call != nil {
		h.call.Hangup()
	} else if h.id != "" {
		ctx, cancel := tidyContext(ctx)
		defer cancel()
		_ = d.api.DeleteSession(ctx, h.id) // it would end by itself
	}
}

func describeEncoding(m client.Media) string {
	if m.Width == 0 {
		return m.Codec
	}
	return fmt.Sprintf("%s %dx%d at %g frames/s", m.Codec, m.Width, m.Height, m.FrameRate)
}
