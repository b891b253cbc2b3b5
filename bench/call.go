package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sharecast/codecs/clip"
	"sharecast/codecs/ffmpeg"
	"sharecast/control/client"
)

// A call is a phone with sockets and a session. All but the socket readers and
// the watcher of events runs on one goroutine.
type call struct {
	*phone
	api     *client.Client
	session string
	conns   []*net.UDPConn // one for each stream
	arrived chan packet
	done    chan struct{}
	readers sync.WaitGroup
}

func dial(ctx context.Context, api *client.Client, o *ReceiveOptions, container ffmpeg.Container) (_ *call, err error) {
	c := &call{phone: newPhone(o, new(histogram)), api: api, arrived: make(chan packet, 1024), done: make(chan struct{})}
	defer func() {
		if err != nil {
			c.hangUp(ctx)
		}
	}()
	offer := o.offer(netip.AddrPortFrom(o.IP, 0))
	if offer.Audio = container.Audio; !container.HasVideo {
		offer.Video = ""
	} else if offer.VideoAddr, err = c.listen(offer.Video); err != nil {
		return nil, err
	}
	if offer.Audio != "" {
		if offer.AudioAddr, err = c.listen(offer.Audio); err != nil {
			return nil, err
		}
	}
	session, err := api.CreateSession(ctx, client.SessionRequest{Offer: offer.SDP(), Tag: sessionTag})
	if err != nil {
		return nil, err
	}
	if c.session = session.ID; len(session.Media) != len(c.streams) {
		return nil, fmt.Errorf("the server refused a stream: %v", session.Warnings)
	}
	for i, s := range c.streams {
		server, err := netip.ParseAddrPort(session.Media[i].Local)
		if err != nil {
			return nil, err
		}
		s.SSRC = session.Media[i].SSRC
		s.send = func(data []byte) { _, _ = c.conns[i].WriteToUDPAddrPort(data, server) } // like any feedback, it may be lost
	}
	return c, nil
}

func (c *call) listen(format clip.Format) (netip.AddrPort, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(c.options.IP, 0)))
	if err != nil {
		return netip.AddrPort{}, err
	}
	_ = conn.SetReadBuffer(1 << 20) // the default does too
	s := c.addStream(format)
	c.conns = append(c.conns, conn)
	c.readers.Go(func() {
		data := make([]byte, 2048)
		for {
			n, err := conn.Read(data)
			if err != nil {
				return
			}
			select {
			case c.arrived <- packet{s, slices.Clone(data[:n]), time.Now()}:
			case <-c.done:
			}
		}
	})
	return netip.ParseAddrPort(conn.LocalAddr().String())
}

func (c *call) hangUp(ctx context.Context) {
	if c.session != "" {
		ctx, cancel := tidyContext(ctx)
		defer cancel()
		_ = c.api.DeleteSession(ctx, c.session) // it would end by itself
	}
	close(c.done)
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.readers.Wait()
}

// run plays the share to its end, and waits for what is still on the link.
func (c *call) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events, err := c.api.Events(ctx, c.session, 0)
	if err != nil {
		return err
	}
	defer events.Close()
	o := c.options
	c.began = time.Now()
	play := client.Play{Asset: o.Asset, Loop: o.Loop, StartMS: o.Start.Milliseconds(), MaxDurationMS: o.MaxDuration.Milliseconds()}
	if _, err := c.api.Play(ctx, c.session, play); err != nil {
		return err
	}
	type outcome struct {
		played time.Duration
		err    error
	}
	finished := make(chan outcome, 1)
	c.readers.Go(func() {
		played, err := awaitFinish(events)
		finished <- outcome{played, err}
	})
	ticker := time.NewTicker(2 * time.Millisecond)
	defer ticker.Stop()
	for end := (<-chan time.Time)(nil); ; c.step(time.Since(c.began)) {
		select {
		case p := <-c.arrived:
			c.enter(p)
		case <-ticker.C:
		case result := <-finished:
			if result.err != nil {
				return result.err
			}
			c.played, end = result.played, time.After(c.linger())
		case <-end:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *call) linger() time.Duration {
	if o := c.options; o.Loss > 0 || o.RoundTrip > 0 || o.Capacity != nil {
		return 2 * (patience + o.RoundTrip)
	}
	return 100 * time.Millisecond
}

func awaitFinish(events *client.EventStream) (played time.Duration, err error) {
	for {
		switch e, err := events.Next(); {
		case err != nil:
			return 0, fmt.Errorf("following the share: %w", err)
		case e.Type == client.EventPlayFinished && e.Data.Reason == client.ReasonFailed:
			return 0, errors.New("the play failed: " + e.Data.Error)
		case e.Type == client.EventPlayFinished:
			return time.Duration(e.Data.PlayedMS) * time.Millisecond, nil
		}
	}
}
