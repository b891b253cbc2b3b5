package httpapi

import (
	"context"
	"io"
	"net/http"
	"strconv"

	"github.com/danielgtaylor/huma/v2"

	"sharecast/control/internal/wire"
)

type messageID struct {
	ID string `path:"id"`
}

func (a *api) addMessages() {
	op := operation(http.MethodGet, wire.MessagesPath+"{id}", "getMessage", "Fetch the body of a message that a peer sent")
	op.Responses = map[string]*huma.Response{"200": {Description: "The body, with the peer's content type.", Content: map[string]*huma.MediaType{"*/*": {}}}}
	route(a, op, func(_ context.Context, in *messageID) (*huma.StreamResponse, error) {
		m, content, err := a.server.OpenMessage(in.ID)
		return &huma.StreamResponse{Body: func(response huma.Context) {
			defer content.Close()
			response.SetHeader("Content-Type", m.ContentType)
			response.SetHeader("Content-Length", strconv.FormatInt(m.Size, 10))
			// A peer's page must never run as one of this origin.
			response.SetHeader("Content-Disposition", "attachment")
			response.SetHeader("Content-Security-Policy", "sandbox")
			_, _ = io.Copy(response.BodyWriter(), content) // a client that has left needs no more
		}}, err
	})
}
