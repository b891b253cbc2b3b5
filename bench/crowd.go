package bench

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"sharecast/bench/internal/handset"
	"sharecast/bench/internal/sink"
	"sharecast/codecs/clip"
	"sharecast/codecs/ffmpeg"
	"sharecast/control/client"
	"sharecast/internal/wait"
)

const (
	// readRound is how often each socket is read. A socket's buffer holds well
	// over that of the highest bitrate.
	readRound = 200 * time.Millisecond
	// readSlices spreads the reading out, as the sending is.
	readSlices = 20
)

// A seat is the place of one RTP share, which churn gives to one after another.
type seat struct {
	asset                     string
	format                    clip.Format
	unread, decoded, impaired bool
	changing                  sync.Mutex
	receiver                  *receiver // under the crowd's lock
}

// A crowd is the RTP shares of one load run.
type crowd struct {
	dialer
	options  *LoadOptions
	lifetime time.Duration // after which a share stops, even if this program is killed
	sink     *sink.Socket
	key      []byte
	seats    []*seat // the decoded ones first

	mu sync.Mutex
	findings
	reader sink.Reader
	prints map[string]*fingerprint // by asset
	active int
	result *LoadResult
}

func (c *crowd) open() (err error) {
	if c.prints = map[string]*fingerprint{}; c.options.SRTP {
		c.key = make([]byte, srtpKeyLength+srtpSaltLength)
		_, _ = cryptorand.Read(c.key) // it never fails
	}
	c.sink, err = sink.Open(c.options.IP, false)
	return err
}

// read goes round the sockets until ctx is done. Phones are visited at every
// step, since they ask for lost packets again.
func (c *crowd) read(ctx context.Context) {
	sink.GiveWay()
	ticker := time.NewTicker(readRound / readSlices)
	defer ticker.Stop()
	visit := func(s *seat, now time.Time) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if s.receiver != nil {
			s.receiver.visit(&c.findings, &c.reader, now)
		}
	}
	for slice := 0; ctx.Err() == nil; slice = (slice + 1) % readSlices {
		now := <-ticker.C
		for i := 0; i < len(c.seats) && c.seats[i].decoded; i++ {
			visit(c.seats[i], time.Now())
		}
		for i := slice; i < len(c.seats); i += readSlices {
			visit(c.seats[i], now)
		}
	}
}

// fail counts a share that did not work. The run goes on.
func (c *crowd) fail(ctx context.Context, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if ctx.Err() == nil {
		if c.result.Failed++; c.result.Failure == "" {
			c.result.Failure = err.Error()
		}
	}
}

// join starts a share in an empty seat. Its error is one of this program's own.
func (c *crowd) join(ctx context.Context, s *seat) (err error) {
	r := &receiver{meter: meter{format: s.format, adapts: s.impaired}, socket: c.sink, unread: s.unread}
	if s.unread {
		r.Add(0) // so that it reports, and no loss
	} else if r.socket, err = sink.Open(c.options.IP, true); err != nil {
		return fmt.Errorf("%w; raise ulimit -n, or read fewer streams with --sample", err)
	}
	if s.decoded {
		if r.decoder, err = ffmpeg.NewDecoder(s.format); err != nil {
			r.close()
			return err
		}
	}
	if err := c.begin(ctx, s, r); err != nil {
		c.fail(ctx, err)
		c.unseat(s)
		c.hangUp(ctx, r.held)
		r.close()
	}
	return nil
}

func (c *crowd) begin(ctx context.Context, s *seat, r *receiver) (err error) {
	// Video's RTCP has its own port at the server, as with most handsets. Here
	// one socket takes both.
	offer := c.options.offer(r.socket.Addr)
	if offer.VideoRTCP, offer.Key = r.socket.Addr.Port(), c.key; !s.format.IsVideo() {
		offer = handset.Offer{Audio: s.format, VideoAddr: r.socket.Addr, AudioAddr: r.socket.Addr, Key: c.key}
	}
	play := client.Play{Asset: s.asset, Loop: true, MaxDurationMS: c.lifetime.Milliseconds()}
	if r.playedAt = time.Now(); c.agent == nil {
		r.held, err = c.dial(ctx, offer.SDP(), nil)
	} else if r.held, err = c.dial(ctx, offer.SDP(), &play); err == nil {
		var session client.Session
		session, err = c.api.Session(ctx, r.id)
		r.media = session.Media
	}
	if err != nil {
		return err
	} else if len(r.media) != 1 {
		return errors.New("the server refused the stream")
	}
	if r.server, err = netip.ParseAddrPort(r.media[0].Local); err == nil && c.key != nil {
		err = r.secure(c.key)
	}
	if err != nil {
		return err
	}
	if r.SSRC = r.media[0].SSRC; s.format.IsVideo() {
		r.server = netip.AddrPortFrom(r.server.Addr(), r.server.Port()+1)
	}
	if c.seat(s, r); c.agent == nil {
		_, err = c.api.Play(ctx, r.id, play)
	}
	return err
}

func (c *crowd) seat(s *seat, r *receiver) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.agent == nil {
		r.playedAt = time.Now()
	}
	if c.prints[s.asset] == nil {
		c.prints[s.asset] = new(fingerprint)
	}
	link := &ReceiveOptions{}
	if o := c.options; s.impaired {
		link = &ReceiveOptions{Loss: o.Loss, RoundTrip: o.RoundTrip, Capacity: o.Capacity, Seed: o.Seed + 2*uint64(c.result.Started), NACK: true, TMMBR: true}
	} else {
		r.print = c.prints[s.asset]
	}
	if s.decoded {
		r.phone = newPhone(link, &c.keyLatency)
		stream := r.phone.addStream(s.format)
		r.phone.began, stream.SSRC, stream.send = r.playedAt, r.SSRC, r.send
	}
	r.reportAt, s.receiver = r.playedAt.Add(reportInterval/4+rand.N(reportInterval/2)), r // RFC 3550 §6.2
	c.active++
	c.result.Started++
}

func (c *crowd) unseat(s *seat) (r *receiver) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r, s.receiver = s.receiver, nil; r != nil {
		c.active--
	}
	return r
}

// stop stops a seat's share, and returns the server's account of it.
func (c *crowd) stop(ctx context.Context, s *seat) (session client.Session) {
	if s.receiver == nil {
		return session
	}
	session, err := c.api.Stop(ctx, s.receiver.id)
	if err != nil {
		c.fail(ctx, fmt.Errorf("a share ended before its time: %w", err))
	}
	return session
}

// linger is how long a stopped share is still read: for what is on its way from
// a distant server, or on the simulated link.
func (c *crowd) linger(s *seat) time.Duration {
	if s.impaired {
		return patience + 2*c.options.RoundTrip + readRound
	}
	return readRound / 2
}

// leave ends a seat's share, and counts it against the server's account.
func (c *crowd) leave(ctx context.Context, s *seat, account *client.Session) {
	r := c.unseat(s)
	if r == nil {
		return
	}
	defer r.close()
	if len(account.Media) > 0 && !c.settle(r, account) {
		c.fail(ctx, fmt.Errorf("no packet arrived at %s; is --ip an address that the server reaches?", r.socket.Addr))
	}
	c.hangUp(ctx, r.held)
}

// settle reports whether the stream came at all.
func (c *crowd) settle(r *receiver, account *client.Session) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	out, stats := c.result, &account.Stats
	if out.Thinned += stats.FramesThinned; r.unread {
		return true
	}
	r.visit(&c.findings, &c.reader, time.Now())
	if r.format.IsVideo() && !r.adapts || out.Encoding == "" {
		out.Encoding = describeEncoding(account.Media[0])
	}
	lost := stats.PacketsSent - int64(r.Received) - r.repairs
	out.Sent, out.Lost = out.Sent+stats.PacketsSent, out.Lost+max(lost, 0)
	if r.socket.Dropped() > 0 { // the kernel counts joined packets as one, so all the loss is laid here
		out.DroppedHere += max(lost, 0)
	}
	if !r.askedAt.IsZero() && time.Since(r.askedAt) > clip.GOP.Duration() {
		c.keyLatency.add(time.Since(r.askedAt))
	}
	if decoding := &out.Clean; r.phone != nil {
		if r.adapts {
			decoding = &out.Impaired
		}
		decoding.Streams, decoding.Frames, decoding.Decoded = decoding.Streams+1, decoding.Frames+stats.FramesSent+stats.FramesThinned, decoding.Decoded+r.decoded
	}
	return r.Received > 0
}

// replace gives a seat to a new share.
func (c *crowd) replace(ctx context.Context, s *seat) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	account := c.stop(ctx, s)
	if !s.unread {
		_ = wait.For(ctx, c.linger(s)) // an interrupted run counts for nothing
	}
	c.leave(ctx, s, &account)
	return c.join(ctx, s)
}

// finish stops all shares before it ends any, so that none is measured under
// the load of the others' ending.
func (c *crowd) finish(ctx context.Context) {
	accounts := make([]client.Session, len(c.seats))
	if each(ctx, len(c.seats), controlWorkers, func(i int) error { accounts[i] = c.stop(ctx, c.seats[i]); return nil }) == nil && len(c.seats) > 0 {
		_ = wait.For(ctx, c.linger(c.seats[0]))
	}
	_ = each(context.WithoutCancel(ctx), len(c.seats), controlWorkers, func(i int) error { c.leave(ctx, c.seats[i], &accounts[i]); return nil })
}

func (c *crowd) askForKey(s *seat) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.receiver != nil {
		s.receiver.askForKey()
	}
}
