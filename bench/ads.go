package bench

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"sharecast/control/client"
	"sharecast/internal/officeclient"
	"sharecast/internal/proc"
	"sharecast/internal/rcsphone"
	"sharecast/internal/wait"
)

// An adStage is a stage with the ad server, and its admin logged in.
type adStage struct {
	*stage
	office *officeclient.Client
}

func newAdStage(ctx context.Context, bin string, flags ...string) (s adStage, err error) {
	if s.stage, err = newStage(ctx, bin); err != nil {
		return s, err
	}
	path, database, password := filepath.Join(bin, "adserver"), filepath.Join(s.dir, "ads.db"), rand.Text()
	cmd := exec.CommandContext(ctx, path, "user", "admin", "--admin", "--database", database)
	cmd.Stdin = strings.NewReader(password)
	if text, err := cmd.CombinedOutput(); err != nil {
		return s, fmt.Errorf("%s: %w %s", path, err, text)
	}
	if err := s.start(ctx, path, append(flags, "--database", database)...); err != nil {
		return s, err
	}
	s.office, err = officeclient.LogIn(ctx, s.web, "admin", password)
	return s, err
}

// upload returns the creatives' ids, once the media server has prepared them.
func (s adStage) upload(ctx context.Context, paths ...string) (ids []string, _ error) {
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		id, err := s.office.Upload(ctx, filepath.Base(path), content)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	assets, err := s.media.API.Assets(ctx)
	for _, a := range assets {
		_, unready := awaitAsset(ctx, s.media.API, a.Name)
		err = cmp.Or(err, unready)
	}
	return ids, err
}

// running has a campaign of its own run while do does.
func (s adStage) running(ctx context.Context, moments []string, seconds int, creatives []string, do func() error) error {
	route, err := s.office.Add(ctx, officeclient.Campaign(moments[0], seconds, moments, creatives...))
	if err != nil {
		return err
	}
	if err := do(); err != nil {
		return err
	}
	_, err = s.office.Post(ctx, route+"/pause", nil)
	return err
}

// totals waits for the statistics to catch up with the handsets, for a while.
func (s adStage) totals(ctx context.Context, want officeclient.Counts) (got officeclient.Counts, shown time.Duration, err error) {
	for began := time.Now(); err == nil && got != want && time.Since(began) < 10*time.Second; {
		if err = wait.For(ctx, time.Second); err == nil {
			got, shown, err = s.office.Totals(ctx)
		}
	}
	return got, shown, err
}

// adCall makes one call. watch is called at the moment for the ad, and returns when that is over.
func adCall(ctx context.Context, caller, callee *rcsphone.Phone, moment string, say func(*rcsphone.Phone, string), watch func() error) error {
	p, err := place(ctx, caller, callee)
	if err != nil {
		return err
	}
	defer p.hangUp()
	at := func(now string) error {
		if now == moment {
			return watch()
		}
		return nil
	}
	say(caller, "dials")
	if err := at("before"); err != nil {
		return err
	}
	incoming, err := await(ctx, "the call", callee.Calls)
	if err != nil {
		return err
	}
	say(callee, "rings")
	if err := cmp.Or(at("ringing"), p.connect(ctx, incoming)); err != nil {
		return err
	}
	say(callee, "answers, and is connected to "+incoming.HearsFrom())
	if err := at("caller"); err != nil {
		return err
	} else if err := cmp.Or(p.outgoing.Err(), incoming.Err()); err != nil {
		return fmt.Errorf("the call ended early: %w", err)
	}
	p.hangUp()
	say(caller, "hangs up")
	_, err = await(ctx, "the BYE", incoming.Done())
	return err
}

// AdsOptions describe a run of calls through the ad server.
type AdsOptions struct {
	Bin      string // the folder of the programs
	Rate     int    // calls a second
	Duration time.Duration
}

// An AdsResult is what [Ads] counted.
type AdsResult struct {
	Calls      int                 `json:"calls"`
	PerSecond  float64             `json:"calls_per_second"`
	Failed     int                 `json:"calls_failed"`
	Failure    string              `json:"first_failure,omitempty"`
	Delay      Spread              `json:"dial_to_ringing"` // with the OPTIONS, of the calls that are not held
	Handsets   officeclient.Counts `json:"handsets"`
	Statistics officeclient.Counts `json:"statistics"`
	// The seconds that ads were shown, by each.
	HandsetSeconds    float64 `json:"handset_seconds"`
	StatisticsSeconds float64 `json:"statistics_seconds"`
	AppCPU            float64 `json:"adserver_cpu_ms_per_call"`
	MediaCPU          float64 `json:"mediaserver_cpu_ms_per_call"`
	AppMemory         float64 `json:"adserver_memory_mib"`
}

// Sound reports whether no call failed, and the statistics equal what the handsets counted.
func (r AdsResult) Sound() bool {
	return r.Failed == 0 && r.Handsets == r.Statistics && r.Handsets.Offered == r.Calls
}

func (r AdsResult) String() string {
	return fmt.Sprintf("calls\t%d at %.0f a second, %d failed %s\ndial to ringing\t%v\nhandsets\t%v; %.0f s shown\nstatistics\t%v; %.0f s shown\n"+
		"CPU per call\tadserver %.2f ms, mediaserver %.2f ms\nadserver memory\t%.0f MiB\n",
		r.Calls, r.PerSecond, r.Failed, r.Failure, r.Delay, r.Handsets, r.HandsetSeconds, r.Statistics, r.StatisticsSeconds, r.AppCPU, r.MediaCPU, r.AppMemory)
}

// An adRun is the state of [Ads].
type adRun struct {
	adStage
	image []byte

	mu     sync.Mutex
	result AdsResult
	delay  histogram
}

// adFrames is a second of the RCS video share.
const adFrames = 15

// Ads starts both servers, and makes calls between new subscribers for Duration at
// each of the three moments. Each caller gets one ad of a second, an image or a
// video, and every tenth declines it.
func Ads(ctx context.Context, o AdsOptions) (AdsResult, error) {
	s, err := newAdStage(ctx, o.Bin, "--cap", "1", "--first-delay", "200ms")
	defer s.close()
	if err != nil {
		return AdsResult{}, err
	}
	r, image, video := &adRun{adStage: s}, filepath.Join(s.dir, "ad.png"), filepath.Join(s.dir, "ad.mp4")
	r.image, _ = io.ReadAll(noiseImage()) // it is in memory
	if err := errors.Join(os.WriteFile(image, r.image, 0o600), runFFmpeg(ctx, noisySource(referenceSize, adFrames, time.Second), quickEncoding, []string{video})); err != nil {
		return AdsResult{}, err
	}
	creatives, err := s.upload(ctx, image, video)
	if err != nil {
		return AdsResult{}, err
	}
	perMoment, app, media := max(1, int(float64(o.Rate)*o.Duration.Seconds())), proc.Time(s.app.pid), proc.Time(s.media.PID)
	var dialling time.Duration
	for _, moment := range []string{"before", "ringing", "caller"} {
		err := s.running(ctx, []string{moment}, 1, creatives, func() error {
			var calls sync.WaitGroup
			defer calls.Wait()
			defer func(began time.Time) { dialling += time.Since(began) }(time.Now())
			return spread(ctx, perMoment, 1, o.Duration, func(int) error {
				r.result.Calls++
				n := r.result.Calls
				calls.Go(func() { r.call(ctx, n, moment) })
				return nil
			})
		})
		if err != nil {
			return AdsResult{}, err
		}
	}
	result := &r.result
	result.PerSecond, result.Delay, result.AppMemory = float64(result.Calls)/dialling.Seconds(), r.delay.spread(), float64(proc.Memory(s.app.pid))/(1<<20)
	result.AppCPU, result.MediaCPU = milliseconds(proc.Time(s.app.pid)-app)/float64(result.Calls), milliseconds(proc.Time(s.media.PID)-media)/float64(result.Calls)
	var shown time.Duration
	result.Statistics, shown, err = s.totals(ctx, result.Handsets)
	result.StatisticsSeconds = shown.Seconds()
	return *result, err
}

func (r *adRun) call(ctx context.Context, n int, moment string) {
	services := []string{client.ServiceImageShare, client.ServiceVideoShare}
	caller, callee := r.phones.Add(fmt.Sprintf("+9991%08d", n), services...), r.phones.Add(fmt.Sprintf("+9992%08d", n))
	defer r.phones.Remove(caller)
	defer r.phones.Remove(callee)
	if n%10 == 0 {
		caller.Set(rcsphone.Settings{Services: services, ShareStatus: 603})
	}
	began := time.Now()
	err := adCall(ctx, caller, callee, moment, func(_ *rcsphone.Phone, what string) {
		if what == "rings" && moment != "before" {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.delay.add(time.Since(began))
		}
	}, func() error {
		share, err := await(ctx, "the ad", caller.Shares)
		if err == nil {
			_, err = await(ctx, "the ad's end", share.Done)
		}
		if err != nil {
			return err
		}
		if r.count(share); share.Status != 0 { // or the call's next step could withdraw the ad before the refusal arrives
			return wait.For(ctx, 500*time.Millisecond)
		}
		return share.Err
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.result.Handsets.Offered += len(caller.Shares) + len(callee.Shares); err != nil {
		r.result.Failed, r.result.Failure = r.result.Failed+1, cmp.Or(r.result.Failure, err.Error())
	}
}

func (r *adRun) count(share *rcsphone.Share) {
	r.mu.Lock()
	defer r.mu.Unlock()
	counts := &r.result.Handsets
	if counts.Offered++; share.Status != 0 {
		counts.Declined++
		return
	}
	counts.Accepted++
	if share.Frames == adFrames {
		counts.Completed++
		r.result.HandsetSeconds++
	} else if len(share.Files) == 1 && bytes.Equal((<-share.Files).Content, r.image) {
		counts.Completed++
		r.result.HandsetSeconds += share.OnScreen.Seconds()
	}
}
