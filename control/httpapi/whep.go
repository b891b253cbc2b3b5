package httpapi

import (
	"context"
	"net/http"
	"strings"

	"sharecast/control/internal/wire"
	"sharecast/mediaserver"
)

const whepPath = "/whep/"

type whepRequest struct {
	Name    string `path:"name" example:"ads/coffee.mp4" doc:"A path in the asset folder."`
	Loop    bool   `query:"loop"`
	Tag     string `query:"tag"`
	RawBody []byte `contentType:"application/sdp"`
}

type whepResponse struct {
	Location    string `header:"Location" doc:"DELETE this to end the session."`
	ContentType string `header:"Content-Type"`
	Body        []byte
}

func (a *api) addWHEP() {
	op := operation(http.MethodPost, whepPath+"{name}", "whep", "Play an asset to a browser, by WHEP")
	op.DefaultStatus = http.StatusCreated
	route(a, op, func(ctx context.Context, in *whepRequest) (*whepResponse, error) {
		offer := string(in.RawBody)
		if !strings.Contains(offer, "UDP/TLS/RTP/SAVPF") {
			return nil, wire.Invalid("the body must be a browser's SDP offer")
		}
		s, err := a.server.CreateSession(ctx, mediaserver.SessionRequest{Offer: offer, Tag: in.Tag, Play: &mediaserver.Play{Assets: []string{in.Name}, Loop: in.Loop}})
		return &whepResponse{"/v1/sessions/" + s.ID, "application/sdp", []byte(s.LocalSDP)}, err
	})
}
