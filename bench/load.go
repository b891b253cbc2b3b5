package bench

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sharecast/codecs/clip"
	"sharecast/control/client"
	"sharecast/control/sipua"
	"sharecast/internal/proc"
	"sharecast/internal/wait"
)

// A Mix gives each kind of share a weight. The zero value is all video.
type Mix struct {
	Video int `json:"video"`
	Audio int `json:"audio"`
	Image int `json:"image"`
	HTML  int `json:"html"`
}

// divide returns the number of shares of each kind, which add up to n.
func (m Mix) divide(n int) (counts Mix) {
	total, weight, given := m.Video+m.Audio+m.Image+m.HTML, 0, 0
	take := func(w int) int {
		weight += w
		count := (n*weight+total/2)/total - given
		given += count
		return count
	}
	return Mix{take(m.Video), take(m.Audio), take(m.Image), take(m.HTML)}
}

// LoadOptions describe a load run. An asset that the mix calls for and that is
// not named is made with the ffmpeg command, uploaded, and removed afterwards.
type LoadOptions struct {
	Share                     // the video
	Assets             int    // how many different videos to make, if Share names none
	Audio, Image, HTML string // assets
	Mix                Mix
	SRTP               bool
	// SIP, if not empty, is the server's SIP address. Each share is then a call to
	// its announcement service, and start latency counts from the INVITE.
	SIP string

	Shares   int
	Ramp     time.Duration // over which the shares start
	Duration time.Duration // of the measurement, after the ramp
	// Churn and PLI are the fractions of the RTP shares that each second are
	// replaced, and ask for a key frame.
	Churn, PLI float64
	Seed       uint64

	// Sample, if not 0, is how many RTP streams are read. The others go to one
	// socket that nobody reads, and still send their reports.
	Sample int
	// Decode is how many video streams FFmpeg decodes. Impaired more are decoded
	// behind a link with the next three.
	Decode, Impaired int
	Loss             float64
	RoundTrip        time.Duration
	Capacity         []Step

	Level Level // zero for [DefaultLevel]
	// Progress, if not nil, is called once a second.
	Progress func(Moment)
	// During, if not nil, runs beside the measurement, which ends when it returns
	// or after Duration, whichever is first. It must return when its ctx is done.
	During func(context.Context) error
}

// A load is a run's assets, ready for any number of trials.
type load struct {
	api     *client.Client
	options LoadOptions
	videos  []string
	remove  func()
}

func prepareLoad(ctx context.Context, api *client.Client, o LoadOptions) (_ *load, err error) {
	o.Mix, o.Level = cmp.Or(o.Mix, Mix{Video: 1}), cmp.Or(o.Level, DefaultLevel())
	s, err := newStock(api)
	if err != nil {
		return nil, err
	}
	l := &load{api: api, remove: s.remove}
	if l.videos, err = s.fill(ctx, &o); err == nil && o.Mix.Video > 0 {
		err = each(ctx, len(l.videos), controlWorkers, func(i int) error {
			share := o.Share
			share.Asset = l.videos[i]
			return warmUp(ctx, api, share)
		})
	}
	if err == nil && o.Mix.Audio > 0 {
		_, err = awaitAsset(ctx, api, o.Audio)
	}
	if l.options = o; err != nil {
		s.remove()
		return nil, err
	}
	return l, nil
}

// warmUp has the server make the share's rendition, by playing its last moment.
func warmUp(ctx context.Context, api *client.Client, share Share) error {
	asset, err := awaitAsset(ctx, api, share.Asset)
	if err != nil {
		return err
	}
	_, err = Receive(ctx, api, ReceiveOptions{Share: share, Start: time.Duration(max(0, asset.DurationMS-200)) * time.Millisecond, MaxDuration: 200 * time.Millisecond})
	return err
}

// Load runs many shares at once, checks what arrives, and judges it by the
// service level. A share that fails is counted, and is not an error.
func Load(ctx context.Context, api *client.Client, o LoadOptions) (LoadResult, error) {
	l, err := prepareLoad(ctx, api, o)
	if err != nil {
		return LoadResult{}, err
	}
	defer l.remove()
	return l.run(ctx, o.Shares)
}

// seats lays the RTP shares out, with the impaired first and then the decoded.
func (l *load) seats(counts Mix) []*seat {
	o := &l.options
	seats := make([]*seat, counts.Video+counts.Audio)
	decoded := min(o.Decode+o.Impaired, counts.Video)
	for i := range seats {
		seats[i] = &seat{asset: o.Audio, format: clip.PCMU}
		if i < counts.Video {
			seats[i] = &seat{asset: l.videos[i%len(l.videos)], format: o.Format, decoded: i < decoded, impaired: i < o.Impaired}
		}
	}
	if rest := seats[decoded:]; o.Sample > 0 {
		for _, i := range rand.New(rand.NewPCG(o.Seed, 1)).Perm(len(rest))[min(max(o.Sample-decoded, 0), len(rest)):] {
			rest[i].unread = true
		}
	}
	return seats
}

func (l *load) run(ctx context.Context, shares int) (r LoadResult, err error) {
	o := &l.options
	r = LoadResult{VideoResult: VideoResult{Shares: shares}, Mix: o.Mix.divide(shares), Level: o.Level, Hardware: proc.Hardware(), Over: "JSON"}
	c := &crowd{dialer: dialer{api: l.api, server: o.SIP}, options: o, lifetime: o.Ramp + o.Duration + 2*time.Minute, seats: l.seats(r.Mix), result: &r}
	r.Read = len(slices.DeleteFunc(slices.Clone(c.seats), func(s *seat) bool { return s.unread }))
	if o.SIP != "" {
		if c.agent, err = sipua.Listen(sipua.Config{Addr: netip.AddrPortFrom(o.IP, 0).String(), Name: sessionTag}); err != nil {
			return r, err
		}
		defer func() {
			ctx, cancel := tidyContext(ctx)
			defer cancel()
			c.agent.Shutdown(ctx)
		}()
		r.Over = "SIP"
	}
	if err := c.open(); err != nil {
		return r, err
	}
	defer c.sink.Close()
	h := &fileHandset{dialer: c.dialer, ip: o.IP, accepts: "*"}
	defer h.endpoint.Close()
	files, err := l.files(ctx, h, r.Mix)
	if err == nil {
		err = l.measure(ctx, c, files)
	}
	if err == nil {
		r.conclude(&c.findings)
	}
	return r, err
}

// files returns an entry for each share over MSRP.
func (l *load) files(ctx context.Context, h *fileHandset, counts Mix) (files []*fileLoad, err error) {
	add := func(name string, n int) {
		if n > 0 && err == nil {
			var f *fileLoad
			f, err = newFileLoad(ctx, h, name)
			files = append(files, slices.Repeat([]*fileLoad{f}, n)...)
		}
	}
	add(l.options.Image, counts.Image)
	add(l.options.HTML, counts.HTML)
	return files, err
}

// loadWorkers are enough that a slow reply does not hold the ramp up.
const loadWorkers = 16

func (l *load) measure(ctx context.Context, c *crowd, files []*fileLoad) error {
	o, r := &l.options, c.result
	idle, err := readUsage(ctx, l.api)
	if err != nil {
		return err
	}
	var watching, transferring sync.WaitGroup
	transfers, over := new(histogram), make(chan struct{})
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	watching.Go(func() { c.read(background) })
	charting, stopCharting := context.WithCancel(ctx)
	watching.Go(func() { c.chart(charting, idle) })
	defer func() {
		stopCharting()
		close(over)
		transferring.Wait()
		c.finish(ctx)
		stop()
		watching.Wait()
		r.Transfer = transfers.spread()
	}()

	order := rand.New(rand.NewPCG(o.Seed, 2)).Perm(r.Shares)
	err = spread(ctx, r.Shares, loadWorkers, o.Ramp, func(i int) error {
		if n := order[i]; n >= len(c.seats) {
			transferring.Go(func() { files[n-len(c.seats)].repeat(ctx, c, transfers, over) })
			return nil
		}
		return c.join(ctx, c.seats[order[i]])
	})
	if err != nil {
		return err
	}
	r.RampSeconds = time.Since(idle.at).Seconds()
	c.setMeasuring(true)
	before, after, err := during(ctx, l.api, func() error { return l.hold(ctx, c) })
	if c.setMeasuring(false); err != nil {
		return err
	}
	if r.account(&idle, &before, &after); o.PLI > 0 { // the last requests get the time to a regular key frame
		return wait.For(ctx, clip.GOP.Duration()+readRound)
	}
	return nil
}

func (c *crowd) setMeasuring(on bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.measuring = on
}

// churnWorkers bounds the shares that are being replaced at once.
const churnWorkers = 1024

// hold lasts for the measurement, and spreads the churn and the PLIs evenly over it.
func (l *load) hold(ctx context.Context, c *crowd) error {
	o := &l.options
	holding, stop := context.WithTimeout(ctx, o.Duration)
	defer stop()
	var errs [3]error
	var all sync.WaitGroup
	steadily := func(job int, fraction float64, workers int, do func(*seat) error) {
		order := rand.New(rand.NewPCG(o.Seed, uint64(3+job))).Perm(len(c.seats))
		all.Go(func() {
			err := spread(holding, int(fraction*float64(len(order))*o.Duration.Seconds()), workers, o.Duration, func(i int) error { return do(c.seats[order[i%len(order)]]) })
			if err != nil && holding.Err() == nil {
				errs[job] = err
				stop()
			}
		})
	}
	steadily(0, o.PLI, 1, func(s *seat) error { c.askForKey(s); return nil })
	steadily(1, o.Churn, churnWorkers, func(s *seat) error { return c.replace(ctx, s) })
	if o.During != nil {
		errs[2] = o.During(holding)
		stop()
	}
	<-holding.Done()
	all.Wait()
	return errors.Join(append(errs[:], ctx.Err())...)
}
