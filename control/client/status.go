package client

import (
	"context"
	"net/http"
)

// Status is a server's load.
type Status struct {
	Node             string `json:"node"`
	Draining         bool   `json:"draining"`
	Sessions         int    `json:"sessions"`
	MaxSessions      int    `json:"max_sessions"`
	BandwidthKbps    int64  `json:"bandwidth_kbps" doc:"Negotiated."`
	MaxBandwidthKbps int64  `json:"max_bandwidth_kbps" doc:"0 for no limit."`
	BytesSent        int64  `json:"bytes_sent" doc:"RTP and MSRP, since the start."`
	PlaysCompleted   int64  `json:"plays_completed"`
	PlaysFailed      int64  `json:"plays_failed"`
	SIP              string `json:"sip,omitempty" doc:"Where peers reach it."`
	MSRP             string `json:"msrp,omitempty"`
	WebRTC           string `json:"webrtc"`
}

// A Summary is the little of a session that a table shows.
type Summary struct {
	ID          string `json:"id"`
	State       string `json:"state"`
	Tag         string `json:"tag"`
	Peer        string `json:"peer" doc:"A SIP URI, or else an address."`
	Codecs      string `json:"codecs"`
	Asset       string `json:"asset"`
	BitrateKbps int    `json:"bitrate_kbps"`
	PacketsLost int64  `json:"packets_lost"`
}

// A SummaryPage is part of the list of summaries.
type SummaryPage struct {
	Sessions []Summary `json:"sessions"`
	Next     string    `json:"next" doc:"The cursor of the next page; empty on the last."`
}

// Status returns the server's load.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/status")
}
