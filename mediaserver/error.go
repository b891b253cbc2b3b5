package mediaserver

import (
	"errors"
	"fmt"

	"sharecast/mediaserver/internal/assets"
	"sharecast/mediaserver/internal/negotiate"
)

// A Code is the stable name of a kind of error.
type Code string

// The codes.
const (
	CodeInvalidRequest       Code = "invalid_request"
	CodeInvalidSDP           Code = "invalid_sdp"
	CodeNoCommonCodec        Code = "no_common_codec"
	CodeUnsupportedTransport Code = "unsupported_transport"
	CodeBandwidthTooLow      Code = "bandwidth_too_low"
	CodeDestinationRefused   Code = "destination_refused"
	CodeIdempotencyConflict  Code = "idempotency_conflict"
	CodeSessionNotFound      Code = "session_not_found"
	CodeWrongState           Code = "wrong_state"
	CodeInvalidAssetName     Code = "invalid_asset_name"
	CodeAssetNotFound        Code = "asset_not_found"
	CodeAssetPreparing       Code = "asset_preparing"
	CodeAssetFailed          Code = "asset_failed"
	CodeAssetUnplayable      Code = "asset_unplayable"
	CodeTypeNotAccepted      Code = "type_not_accepted"
	CodeMessageNotFound      Code = "message_not_found"
	CodeTooLarge             Code = "too_large"
	CodeSessionLimit         Code = "session_limit"
	CodeBandwidthLimit       Code = "bandwidth_limit"
	CodeSubscriberLimit      Code = "subscriber_limit"
	CodeDraining             Code = "draining"
)

// An Error is a request that was refused, and left everything as it was.
type Error struct {
	Code   Code
	Detail string // the cause, and the remedy where there is one
}

func (e *Error) Error() string { return e.Detail }

func refuse(code Code, format string, args ...any) error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

var (
	faultCodes = map[negotiate.Fault]Code{
		negotiate.Malformed:   CodeInvalidSDP,
		negotiate.NoCodec:     CodeNoCommonCodec,
		negotiate.Forbidden:   CodeDestinationRefused,
		negotiate.TooNarrow:   CodeBandwidthTooLow,
		negotiate.TooLarge:    CodeTooLarge,
		negotiate.Unsupported: CodeUnsupportedTransport,
	}
	assetCodes = map[error]Code{
		assets.ErrBadName:   CodeInvalidAssetName,
		assets.ErrNotFound:  CodeAssetNotFound,
		assets.ErrPreparing: CodeAssetPreparing,
		assets.ErrBroken:    CodeAssetFailed,
	}
)

// coded gives an error from an inner package its code, if it has one.
func coded(err error) error {
	if refusal, ok := errors.AsType[*negotiate.Error](err); ok {
		return &Error{faultCodes[refusal.Fault], err.Error()}
	}
	for cause, code := range assetCodes {
		if errors.Is(err, cause) {
			return &Error{code, err.Error()}
		}
	}
	if errors.Is(err, assets.ErrTooLarge) { // only an upload: a file in the folder is broken too
		return &Error{CodeTooLarge, err.Error()}
	}
	return err
}
