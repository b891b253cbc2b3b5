package httpapi

import (
	"context"
	"net/http"
	"strings"

	"sharecast/control/client"
	"sharecast/control/internal/wire"
	"sharecast/mediaserver"
)

func (a *api) addStatus() {
	route(a, operation(http.MethodGet, "/v1/status", "status", "Get the server's load and addresses"),
		func(context.Context, *struct{}) (*body[client.Status], error) {
			return &body[client.Status]{a.status()}, nil
		})
	route(a, operation(http.MethodGet, "/v1/summaries", "listSummaries", "List sessions in brief, oldest first"),
		func(_ context.Context, in *page) (*body[client.SummaryPage], error) {
			found, next, err := a.server.Sessions(mediaserver.SessionQuery{Cursor: in.Cursor, Limit: in.Limit})
			return &body[client.SummaryPage]{client.SummaryPage{Sessions: wire.List(found, summarise), Next: next}}, err
		})
}

func (a *api) status() client.Status {
	s, o := a.server.Status(), a.server.Outcomes()
	out := client.Status{
		Node: s.Node, Draining: s.Draining, Sessions: s.Sessions, MaxSessions: s.MaxSessions, BandwidthKbps: s.Bandwidth / 1000, MaxBandwidthKbps: s.MaxBandwidth / 1000,
		BytesSent: s.Bytes + o.BytesSent, PlaysCompleted: o.Plays[mediaserver.ReasonCompleted], PlaysFailed: o.Plays[mediaserver.ReasonFailed], WebRTC: s.WebRTC.String(),
	}
	if s.MSRP.IsValid() {
		out.MSRP = s.MSRP.String()
	}
	if a.SIP != nil {
		out.SIP = a.SIP.Addr().String()
	}
	return out
}

func summarise(s mediaserver.Session) client.Summary {
	out := client.Summary{ID: s.ID, State: string(s.State), Tag: s.Tag, Peer: s.Peer()}
	for i := range s.Media {
		m := &s.Media[i]
		out.Codecs, out.PacketsLost = strings.TrimSpace(out.Codecs+" "+m.Codec), out.PacketsLost+m.Stats.PacketsLost
		if s.State == mediaserver.StatePlaying {
			out.BitrateKbps += m.Stats.Rung.Bitrate / 1000
		}
	}
	if s.Play != nil && len(s.Play.Assets) > 0 {
		out.Asset = s.Play.Assets[0]
	}
	return out
}
