// Package wire converts between the JSON types and the core's.
package wire

import (
	"fmt"
	"time"

	"sharecast/control/client"
	"sharecast/mediaserver"
	"sharecast/msrp"
)

// Invalid is the error for a request that cannot be carried out as it is written.
func Invalid(format string, args ...any) error {
	return &mediaserver.Error{Code: mediaserver.CodeInvalidRequest, Detail: fmt.Sprintf(format, args...)}
}

// Play converts a play.
func Play(p client.Play) (mediaserver.Play, error) {
	play := mediaserver.Play{
		Assets: p.Assets, Loop: p.Loop, Start: time.Duration(p.StartMS) * time.Millisecond, MaxDuration: time.Duration(p.MaxDurationMS) * time.Millisecond,
		Content: p.Content, ContentType: p.ContentType, StartByte: p.StartByte, SuccessReport: p.SuccessReport,
	}
	switch p.FailureReport {
	case "", "yes":
	case "partial", "no":
		play.FailureReport = msrp.FailureReport(p.FailureReport)
	default:
		return play, Invalid(`"failure_report" is yes, partial or no, not %.32q`, p.FailureReport)
	}
	if p.Asset != "" && len(p.Assets) > 0 {
		return play, Invalid(`a play has "asset" or "assets", not both`)
	}
	if p.Asset != "" {
		play.Assets = []string{p.Asset}
	}
	return play, nil
}
