// Package notify takes a server's events out of the process: to a webhook, and to
// a log of finished shares. Each reads the server's event log at its own pace, so
// neither can delay media.
package notify

import (
	"context"

	"sharecast/mediaserver"
)

// follow calls take with each batch of events from now on. done is closed when the
// server has closed and all have been taken, or when ctx is done.
func follow(ctx context.Context, server *mediaserver.Server, take func([]*mediaserver.Event)) (done <-chan struct{}, err error) {
	sub, err := server.Subscribe("", 0)
	if err != nil {
		return nil, err
	}
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		defer sub.Close()
		for events, err := sub.Next(ctx); err == nil; events, err = sub.Next(ctx) {
			take(events)
		}
	}()
	return finished, nil
}
