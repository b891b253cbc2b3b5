package msrp

import (
	"errors"
	"fmt"
)

// A Status is the code of a response or a report (RFC 4975 §10, RFC 4976 §4).
// As an error it is a refusal: [Session.Send] wraps the peer's, and a [Handler]
// may return one.
type Status int

// The status codes.
const (
	StatusOK              Status = 200
	StatusBadRequest      Status = 400
	StatusUnauthorized    Status = 401
	StatusForbidden       Status = 403
	StatusTimeout         Status = 408
	StatusStopSending     Status = 413
	StatusUnsupportedType Status = 415
	StatusOutOfBounds     Status = 423
	StatusNoSession       Status = 481
	StatusUnknownMethod   Status = 501
	StatusAlreadyBound    Status = 506
)

var statusTexts = map[Status]string{
	StatusOK:              "OK",
	StatusBadRequest:      "Bad Request",
	StatusUnauthorized:    "Unauthorized",
	StatusForbidden:       "Forbidden",
	StatusTimeout:         "Timeout",
	StatusStopSending:     "Stop Sending",
	StatusUnsupportedType: "Unsupported Media Type",
	StatusOutOfBounds:     "Out Of Bounds",
	StatusNoSession:       "No Such Session",
	StatusUnknownMethod:   "Unknown Method",
	StatusAlreadyBound:    "Session Already Bound",
}

func (s Status) Error() string {
	if text, ok := statusTexts[s]; ok {
		return fmt.Sprintf("%d %s", int(s), text)
	}
	return fmt.Sprintf("%03d", int(s))
}

func (s Status) succeeded() bool { return s/100 == 2 }

var (
	// ErrClosed says that the session or its server was closed on this side.
	ErrClosed = errors.New("msrp: closed")
	// ErrAborted is read from the body of a message that its sender gave up.
	ErrAborted = errors.New("msrp: the sender aborted the message")
	// ErrFingerprint says that the peer's certificate is not the one in its SDP.
	ErrFingerprint = errors.New("msrp: the peer's certificate does not match its fingerprint")
)
