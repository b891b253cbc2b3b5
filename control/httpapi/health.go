package httpapi

import (
	"context"
	"net/http"

	"sharecast/mediaserver"
)

const (
	healthPath = "/healthz"
	readyPath  = "/readyz"
)

type health struct {
	Status string `json:"status" example:"ok"`
}

func (a *api) addHealth() {
	ok := &body[health]{health{"ok"}}
	route(a, operation(http.MethodGet, healthPath, "health", "Check that the server runs"),
		func(context.Context, *struct{}) (*body[health], error) { return ok, nil })
	route(a, operation(http.MethodGet, readyPath, "ready", "Check that the server takes sessions: 503 while draining"),
		func(context.Context, *struct{}) (*body[health], error) {
			if a.server.Status().Draining {
				return nil, &mediaserver.Error{Code: mediaserver.CodeDraining, Detail: "the server is shutting down"}
			}
			return ok, nil
		})
}
