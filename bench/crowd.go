package bench

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sharecast/control/client"
	"sharecast/control/sipua"
)

// sessionTag marks the sessions of a run.
const sessionTag = "mediabench"

// A crowd is the sessions of one load run.
type crowd struct {
	api *client.Client
	ids []string     // empty for one that was not created
	sip *sipua.Agent // nil unless the shares are calls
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

// start creates the shares evenly over the ramp. It calls playing with the
// server's RTCP address, and the time of each one's play command or INVITE.
func (c *crowd) start(ctx context.Context, o *VideoOptions, address func(i int) netip.AddrPort, playing func(i int, server netip.AddrPort, ssrc uint32, at time.Time)) (err error) {
	c.ids = make([]string, o.Shares)
	if o.SIP != "" {
		if c.sip, err = sipua.Listen(sipua.Config{Addr: netip.AddrPortFrom(o.IP, 0).String(), Name: sessionTag}); err != nil {
			return err
		}
	}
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
		invitedAt := time.Now()
		session, err := c.open(ctx, o.SIP, offer.SDP(), &play)
		if err != nil {
			return err
		}
		c.ids[i] = session.ID
		server, err := netip.ParseAddrPort(session.Media[0].Local)
		if err != nil {
			return err
		}
		server = netip.AddrPortFrom(server.Addr(), server.Port()+1)
		if c.sip != nil {
			playing(i, server, session.Media[0].SSRC, invitedAt)
			return nil
		}
		playing(i, server, session.Media[0].SSRC, time.Now())
		_, err = c.api.Play(ctx, session.ID, play)
		return err
	})
}

// open creates a session. One that is a call begins its play by itself.
func (c *crowd) open(ctx context.Context, server, offer string, play *client.Play) (client.Session, error) {
	if c.sip == nil {
		return c.api.CreateSession(ctx, client.SessionRequest{Offer: offer, Tag: sessionTag})
	}
	uri := fmt.Sprintf("sip:annc@%s;play=%s;early=no;repeat=forever;duration=%d", server, strings.ReplaceAll(url.QueryEscape(play.Asset), "+", "%20"), play.MaxDurationMS)
	call, err := c.sip.Dial(ctx, sipua.Target{To: uri}, offer, fixedMedia(offer))
	if err != nil {
		return client.Session{}, fmt.Errorf("calling %s: %w", server, err)
	}
	return c.api.Session(ctx, call.Response.Header.Get("X-Sharecast-Session"))
}

// fixedMedia is a handset whose SDP never changes.
type fixedMedia string

func (m fixedMedia) Answer(string) (string, error) { return string(m), nil }
func (m fixedMedia) Offer() (string, error)        { return string(m), nil }
func (fixedMedia) Accept(string) error             { return nil }
func (fixedMedia) Info(string, []byte) bool        { return false }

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
	if c.sip != nil {
		c.sip.Shutdown(ctx)
		return
	}
	_ = each(ctx, len(c.ids), controlWorkers, func(i int) error { // what is left ends by itself
		if c.ids[i] != "" {
			_ = c.api.DeleteSession(ctx, c.ids[i])
		}
		return nil
	})
}
