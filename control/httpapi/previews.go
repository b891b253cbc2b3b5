package httpapi

import (
	"context"
	"io"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
)

// pagePolicy lets an asset's scripts run, in an origin of their own and with no network.
const pagePolicy = "sandbox allow-scripts; default-src data: blob: 'unsafe-inline'; form-action 'none'; frame-ancestors 'self'"

func (a *api) addPreviews() {
	op := operation(http.MethodGet, "/v1/previews/{name}", "previewAsset", "Get a thumbnail, or a page as a handset gets it")
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{"image/jpeg": {}, "text/html": {}}}}
	route(a, op, func(ctx context.Context, in *assetName) (*huma.StreamResponse, error) {
		contentType, content, err := a.server.Preview(ctx, in.Name)
		return &huma.StreamResponse{Body: func(request huma.Context) {
			defer content.Close()
			_, w := humago.Unwrap(request)
			w.Header().Set("Content-Type", contentType)
			w.Header().Set("Content-Security-Policy", pagePolicy)
			_, _ = io.Copy(w, content) // a client that has left needs no more
		}}, err
	})
}
