package httpapi

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"syscall"

	"github.com/danielgtaylor/huma/v2"

	"sharecast/control/client"
	"sharecast/mediaserver"
)

const problemType = "application/problem+json"

// A problem is [client.Problem] as huma needs it.
type problem client.Problem

func (p *problem) Error() string { return p.Detail }

func (p *problem) GetStatus() int { return p.Status }

func (*problem) ContentType(string) string { return problemType }

func newProblem(status int, code mediaserver.Code, detail string) *problem {
	return &problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: string(code), Detail: detail}
}

func (p *problem) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", problemType)
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // a client that has left needs no answer
}

// huma makes the errors of its validation through this variable.
func init() {
	huma.NewError = func(status int, message string, causes ...error) huma.StatusError {
		var details []string
		for _, cause := range causes[:min(len(causes), 5)] {
			if d, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
				details = append(details, d.Location+": "+d.Message) // without the value, which may be the whole body
			} else if cause != nil {
				details = append(details, cause.Error())
			}
		}
		if details != nil {
			message = strings.Join(details, "; ")
		}
		code := mediaserver.CodeInvalidRequest
		if status >= http.StatusInternalServerError {
			code = codeInternal
		}
		return newProblem(status, code, message)
	}
}

// The codes of this layer.
const (
	codeInternal     mediaserver.Code = "internal_error"
	codeUnauthorized mediaserver.Code = "unauthorized"
	codeCrossOrigin  mediaserver.Code = "cross_origin"
	codeNoRoute      mediaserver.Code = "no_such_route"
	codeReadOnly     mediaserver.Code = "assets_read_only"
	codeDiskFull     mediaserver.Code = "disk_full"
)

// statuses has every code whose status is not 422.
var statuses = map[mediaserver.Code]int{
	mediaserver.CodeInvalidAssetName: http.StatusBadRequest,
	mediaserver.CodeSessionNotFound:  http.StatusNotFound,
	mediaserver.CodeAssetNotFound:    http.StatusNotFound,
	mediaserver.CodeMessageNotFound:  http.StatusNotFound,
	mediaserver.CodeWrongState:       http.StatusConflict,
	mediaserver.CodeAssetPreparing:   http.StatusConflict,
	mediaserver.CodeTooLarge:         http.StatusRequestEntityTooLarge,
	mediaserver.CodeSessionLimit:     http.StatusServiceUnavailable,
	mediaserver.CodeBandwidthLimit:   http.StatusServiceUnavailable,
	mediaserver.CodeSubscriberLimit:  http.StatusServiceUnavailable,
	mediaserver.CodeDraining:         http.StatusServiceUnavailable,
}

func problemFor(err error) error {
	refusal, refused := errors.AsType[*mediaserver.Error](err)
	switch {
	case refused:
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return newProblem(http.StatusForbidden, codeReadOnly, err.Error()+"; the server may not write to its asset folder")
	case errors.Is(err, syscall.ENOSPC):
		return newProblem(http.StatusInsufficientStorage, codeDiskFull, err.Error())
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, os.ErrDeadlineExceeded):
		return newProblem(http.StatusBadRequest, mediaserver.CodeInvalidRequest, "the body stopped before its end")
	default:
		return newProblem(http.StatusInternalServerError, codeInternal, err.Error())
	}
	status, ok := statuses[refusal.Code]
	if !ok {
		status = http.StatusUnprocessableEntity
	}
	p := newProblem(status, refusal.Code, refusal.Detail)
	if status == http.StatusServiceUnavailable || refusal.Code == mediaserver.CodeAssetPreparing {
		return huma.ErrorWithHeaders(p, http.Header{"Retry-After": {"1"}})
	}
	return p
}
