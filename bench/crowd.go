package bench

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"sharecast/control/client"
)

// sessionTag marks the sessions of a run.
const sessionTag = "mediabench"

// A crowd is the sessions of one load run.
type crowd struct {
	api *client.Client
	ids []string // empty for one that was not created
}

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
					fail(fmt.Errorf("share %d of %d: %w", i+1, n, err))
				}
			}
		})
	}
	all.Wait()
	return context.Cause(ctx)
}

const controlWorkers = 4

// start creates the shares evenly over the ramp. It calls playing just before
// each one's play command, with the server's RTCP address.
func (c *crowd) start(ctx context.Context, o *VideoOptions, address func(i int) netip.AddrPort, playing func(i int, server netip.AddrPort, ssrc uint32)) error {
	c.ids = make([]string, o.Shares)
	began := time.Now()
	// If this program is killed, the shares still stop.
	play := client.Play{Asset: o.Asset, Loop: true, MaxDurationMS: (o.Ramp + o.Duration + 2*time.Minute).Milliseconds()}
	return each(ctx, o.Shares, controlWorkers, func(i int) error {
		if err := pause(ctx, time.Until(began.Add(o.Ramp/time.Duration(o.Shares)*time.Duration(i)))); err != nil {
			return err
		}
		// RTCP has its own port at the server, as with most handsets. Here one
		// socket takes both.
		offer := o.offer(address(i))
		offer.VideoRTCP = address(i).Port()
		session, err := c.api.CreateSession(ctx, client.SessionRequest{Offer: offer.SDP(), Tag: sessionTag})
		if err != nil {
			return err
		}
		c.ids[i] = session.ID
		server, err := netip.ParseAddrPort(session.Media[0].Local)
		if err != nil {
			return err
		}
		playing(i, netip.AddrPortFrom(server.Addr(), server.Port()+1), session.Media[0].SSRC)
		_, err = c.api.Play(ctx, session.ID, play)
		return err
	})
}

// stop stops the shares, and adds what the server says that it sent to r.
func (c *crowd) stop(ctx context.Context, r *VideoResult) error {
	var mu sync.Mutex
	return each(ctx, len(c.ids), controlWorkers, func(i int) error {
		session, err := c.api.Stop(ctx, c.ids[i])
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		r.Sent += session.Stats.PacketsSent
		r.Thinned += session.Stats.FramesThinned
		r.Encoding = describeEncoding(session.Media[0])
		return nil
	})
}

func describeEncoding(m client.Media) string {
	if m.Width == 0 {
		return m.Codec
	}
	return fmt.Sprintf("%s %dx%d at %g frames/s", m.Codec, m.Width, m.Height, m.FrameRate)
}

func (c *crowd) end(ctx context.Context) {
	ctx, cancel := tidyContext(ctx)
	defer cancel()
	_ = each(ctx, len(c.ids), controlWorkers, func(i int) error { // what is left ends by itself
		if c.ids[i] != "" {
			_ = c.api.DeleteSession(ctx, c.ids[i])
		}
		return nil
	})
}
