package client

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
)

// maxEvent bounds one line of the event stream.
const maxEvent = 4 << 20

// An EventStream is an open subscription. It is for one goroutine.
type EventStream struct {
	body  io.ReadCloser
	lines *bufio.Scanner
}

// Events subscribes to one session's events from its first, or with an empty
// session to all events from now on. To go on after a broken connection, pass
// the last event's id as after; otherwise pass 0. The stream lasts until ctx is
// done or it is closed.
func (c *Client) Events(ctx context.Context, session string, after uint64) (*EventStream, error) {
	header := http.Header{}
	if after != 0 {
		header.Set("Last-Event-ID", strconv.FormatUint(after, 10))
	}
	response, err := c.Do(ctx, http.MethodGet, "/v1/events?session="+url.QueryEscape(session), header, nil) //nolint:bodyclose // the stream closes it
	if err != nil {
		return nil, err
	}
	s := &EventStream{response.Body, bufio.NewScanner(response.Body)}
	s.lines.Buffer(nil, maxEvent)
	return s, nil
}

// Next waits for the next event. It returns [io.EOF] when the server ends the
// stream, as it does after the last event of the one session that is followed.
func (s *EventStream) Next() (Event, error) {
	for s.lines.Scan() {
		if data, ok := bytes.CutPrefix(s.lines.Bytes(), []byte("data:")); ok {
			var e Event
			if err := json.Unmarshal(data, &e); err != nil {
				return Event{}, fmt.Errorf("reading an event: %w", err)
			}
			return e, nil
		}
	}
	return Event{}, cmp.Or(s.lines.Err(), io.EOF)
}

// Close ends the subscription.
func (s *EventStream) Close() error { return s.body.Close() }
