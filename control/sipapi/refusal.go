package sipapi

import (
	"errors"

	"sharecast/control/sipua"
	"sharecast/mediaserver"
)

// refusals are the status and warning code for each error of the core's. The rest get 488 and 399.
var refusals = map[mediaserver.Code]struct{ status, warning int }{
	mediaserver.CodeInvalidRequest:       {400, 399},
	mediaserver.CodeInvalidSDP:           {400, 399},
	mediaserver.CodeInvalidAssetName:     {404, 399},
	mediaserver.CodeAssetNotFound:        {404, 399},
	mediaserver.CodeAssetFailed:          {500, 399},
	mediaserver.CodeAssetPreparing:       {503, 399},
	mediaserver.CodeNoCommonCodec:        {488, 305},
	mediaserver.CodeUnsupportedTransport: {488, 302},
	mediaserver.CodeBandwidthTooLow:      {488, 370},
	mediaserver.CodeBandwidthLimit:       {580, 370},
	mediaserver.CodeSessionLimit:         {503, 399},
	mediaserver.CodeDraining:             {503, 399},
}

func refusalOf(err error) *sipua.Response {
	if r, ok := errors.AsType[*sipua.Response](err); ok {
		return r
	}
	status, warning := 500, 399
	if e, ok := errors.AsType[*mediaserver.Error](err); ok {
		if r, listed := refusals[e.Code]; listed {
			status, warning = r.status, r.warning
		} else {
			status = 488
		}
	}
	r := &sipua.Response{Status: status, Header: sipua.Header{sipua.Warning(warning, err.Error())}}
	if status == 503 {
		r.Header = append(r.Header, sipua.Field{Name: "Retry-After", Value: "1"})
	}
	return r
}

// endWith ends a session for the reason that its call ended.
func endWith(leg *mediaserver.Leg, err error) {
	reason, detail, status := mediaserver.ReasonFailed, err.Error(), 0
	switch r, refused := errors.AsType[*sipua.Response](err); {
	case errors.Is(err, errRingTimeout):
		reason, status = mediaserver.ReasonUnanswered, 408
	case errors.Is(err, sipua.ErrBye):
		reason, detail = mediaserver.ReasonHangup, ""
	case errors.Is(err, sipua.ErrCancelled):
		reason, detail = mediaserver.ReasonCancelled, ""
	case errors.Is(err, sipua.ErrHungUp), errors.Is(err, sipua.ErrClosed):
		reason, detail = mediaserver.ReasonShutdown, ""
	case errors.Is(err, sipua.ErrUnconfirmed), errors.Is(err, sipua.ErrExpired), errors.Is(err, sipua.ErrPreconditions):
		reason = mediaserver.ReasonTimeout
	case errors.As(err, new(*mediaserver.Error)): // it is our refusal of the peer's SDP
	case refused:
		reason, status = mediaserver.ReasonRejected, r.Status
	}
	leg.End(reason, detail, status)
}
