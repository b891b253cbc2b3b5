package httpapi

import (
	"context"
	"net/http"

	"sharecast/control/client"
	"sharecast/mediaserver"
)

var errNoSIP = &mediaserver.Error{Code: mediaserver.CodeUnsupportedTransport, Detail: "SIP is turned off; see --sip"}

func (a *api) addCapabilities() {
	route(a, operation(http.MethodPost, "/v1/capabilities", "capabilities", "Ask a handset by SIP OPTIONS what it can receive"),
		func(ctx context.Context, in *body[client.Peer]) (*body[client.Capabilities], error) {
			if a.SIP == nil {
				return nil, errNoSIP
			}
			found, err := a.SIP.Capabilities(ctx, in.Body)
			return &body[client.Capabilities]{found}, err
		})
}
