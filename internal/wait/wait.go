// Package wait has a sleep that a context can end.
package wait

import (
	"context"
	"time"
)

// For returns after d, or with ctx's error as soon as that is done.
func For(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
