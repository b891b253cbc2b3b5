package bench

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"sharecast/internal/wait"
)

// each calls do for 0 to n-1 from so many goroutines, and stops at an error.
func each(ctx context.Context, n, workers int, do func(i int) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var next atomic.Int64
	var all sync.WaitGroup
	for range workers {
		all.Go(func() {
			for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				if err := do(i); err != nil {
					fail(err)
				}
			}
		})
	}
	all.Wait()
	return context.Cause(ctx)
}

const controlWorkers = 4

// eachShare is [each] with an error that says how far it came.
func eachShare(ctx context.Context, n, workers int, do func(i int) error) error {
	return each(ctx, n, workers, func(i int) error {
		if err := do(i); err != nil {
			return fmt.Errorf("share %d of %d: %w", i+1, n, err)
		}
		return nil
	})
}

// spread calls do for 0 to n-1 from so many goroutines, evenly over a time.
func spread(ctx context.Context, n, workers int, over time.Duration, do func(i int) error) error {
	began := time.Now()
	return eachShare(ctx, n, workers, func(i int) error {
		if err := wait.For(ctx, time.Until(began.Add(over/time.Duration(n)*time.Duration(i)))); err != nil {
			return err
		}
		return do(i)
	})
}
