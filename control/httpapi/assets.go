package httpapi

import (
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"sharecast/control/client"
	"sharecast/control/internal/wire"
)

type assetName struct {
	Name string `path:"name" example:"ads/coffee.mp4" doc:"A path in the asset folder. Its slashes may be written as they are."`
}

// An upload streams its body, which huma would otherwise read into memory.
type upload struct {
	Name    string `path:"name" example:"ads/coffee.mp4" doc:"A path in the asset folder. Its slashes may be written as they are."`
	request huma.Context
}

func (u *upload) Resolve(request huma.Context) []error {
	u.request = request
	return nil
}

// Read gives the client stallTimeout for each part of the body.
func (u *upload) Read(p []byte) (int, error) {
	_ = u.request.SetReadDeadline(time.Now().Add(stallTimeout)) // not every writer has deadlines
	n, err := u.request.BodyReader().Read(p)
	if err == io.EOF {
		_ = u.request.SetReadDeadline(time.Time{})
	}
	return n, err
}

type uploadResponse struct {
	Status int
	Body   client.Asset
}

const assetPath = "/v1/assets/{name}"

func (a *api) addAssets() {
	route(a, operation(http.MethodGet, "/v1/assets", "listAssets", "List assets, by name"),
		func(_ context.Context, in *page) (*body[client.AssetPage], error) {
			found, next := a.server.Assets(in.Cursor, in.Limit)
			return &body[client.AssetPage]{client.AssetPage{Assets: wire.List(found, wire.Asset), Next: next}}, nil
		})
	route(a, operation(http.MethodGet, assetPath, "getAsset", "Describe an asset"),
		func(_ context.Context, in *assetName) (*body[client.Asset], error) {
			asset, err := a.server.Asset(in.Name)
			return &body[client.Asset]{wire.Asset(asset)}, err
		})
	route(a, operation(http.MethodDelete, assetPath, "deleteAsset", "Remove an asset"),
		func(_ context.Context, in *assetName) (*struct{}, error) {
			return &struct{}{}, a.server.DeleteAsset(in.Name)
		})

	put := operation(http.MethodPut, assetPath, "putAsset", "Upload an asset: 201 if it is new, 200 if it replaces one")
	put.DefaultStatus = http.StatusCreated
	route(a, put, func(ctx context.Context, in *upload) (*uploadResponse, error) {
		asset, replaced, err := a.server.PutAsset(ctx, in.Name, in)
		if replaced {
			return &uploadResponse{http.StatusOK, wire.Asset(asset)}, err
		}
		return &uploadResponse{http.StatusCreated, wire.Asset(asset)}, err
	})
	documented := a.routes.OpenAPI().Paths[assetPath].Put
	documented.Responses["200"] = documented.Responses["201"]
	documented.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{
		"application/octet-stream": {Schema: &huma.Schema{Type: "string", Format: "binary"}},
	}}
}

// A wildcardMux lets an asset's name hold slashes, which an OpenAPI path cannot say.
type wildcardMux struct{ *http.ServeMux }

func (m wildcardMux) HandleFunc(pattern string, handler func(http.ResponseWriter, *http.Request)) {
	m.ServeMux.HandleFunc(strings.Replace(pattern, "{name}", "{name...}", 1), handler)
}
