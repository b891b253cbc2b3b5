package bench

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"sharecast/control/client"
	"sharecast/internal/proc"
	"sharecast/internal/rcsphone"
	"sharecast/internal/wait"
)

// sampleNumber is that of the service in samples/ivr.
const sampleNumber = "+15550123"

// newIVRStage serves the folder samples/ivr. The caller must close the result, even with an error.
func newIVRStage(ctx context.Context, bin, samples string) (*stage, error) {
	s, err := newStage(ctx, bin)
	if err == nil {
		err = s.start(ctx, filepath.Join(bin, "visualivr"), "--services", filepath.Join(samples, "ivr"))
	}
	return s, err
}

// A reader is a phone that follows pages from one share to the next.
type reader struct {
	phone *rcsphone.Phone
	share *rcsphone.Share
}

func (r *reader) next(ctx context.Context) (rcsphone.Page, error) {
	for patience := time.After(appPatience); ; {
		var files chan rcsphone.File
		if r.share != nil {
			files = r.share.Files
		}
		select {
		case f := <-files:
			return rcsphone.ReadPage(f.Content), nil
		case r.share = <-r.phone.Shares:
		case <-patience:
			return rcsphone.Page{}, fmt.Errorf("no page came within %v", appPatience)
		case <-ctx.Done():
			return rcsphone.Page{}, ctx.Err()
		}
	}
}

func (r *reader) answer(ctx context.Context, reply string) (rcsphone.Page, error) {
	if err := r.share.Reply(ctx, reply); err != nil {
		return rcsphone.Page{}, err
	}
	return r.next(ctx)
}

// IVROptions describe a run of callers in the sample service.
type IVROptions struct {
	Bin, Samples string // the folders of the programs and the samples
	Callers      int
	Think        time.Duration // the mean time between one caller's choices
	Duration     time.Duration // of the measurement, once all are in the menu
}

// An IVRResult is what [IVR] measured.
type IVRResult struct {
	Callers   int     `json:"callers"`
	Failed    int     `json:"callers_failed"`
	Failure   string  `json:"first_failure,omitempty"`
	PerSecond float64 `json:"choices_per_second"`
	Latency   Spread  `json:"choice_to_page"`
	AppCPU    float64 `json:"visualivr_cpu_ms_per_choice"`
	MediaCPU  float64 `json:"mediaserver_cpu_ms_per_choice"`
	AppMemory float64 `json:"visualivr_kib_per_caller"`
}

func (r IVRResult) String() string {
	return fmt.Sprintf("callers\t%d at once, %d failed %s\nchoices\t%.0f a second\nchoice to next page\t%v\nCPU per choice\tvisualivr %.2f ms, mediaserver %.2f ms\nvisualivr memory\t%.0f KiB per caller\n",
		r.Callers, r.Failed, r.Failure, r.PerSecond, r.Latency, r.AppCPU, r.MediaCPU, r.AppMemory)
}

// An ivrRun is the state of [IVR].
type ivrRun struct {
	*stage
	think time.Duration
	over  chan struct{}

	mu        sync.Mutex
	measuring bool
	latency   histogram
	result    IVRResult
}

// IVR starts both servers, and has callers go round the sample's menu and booking form.
func IVR(ctx context.Context, o IVROptions) (IVRResult, error) {
	s, err := newIVRStage(ctx, o.Bin, o.Samples)
	defer s.close()
	if err != nil {
		return IVRResult{}, err
	}
	r, service, idle := &ivrRun{stage: s, think: o.Think, over: make(chan struct{})}, s.phones.Add(sampleNumber), proc.Memory(s.app.pid)
	var callers sync.WaitGroup
	stop := sync.OnceFunc(func() { close(r.over); callers.Wait() })
	defer stop()
	err = eachShare(ctx, o.Callers, 1, func(i int) error {
		phone := s.phones.Add(fmt.Sprintf("+9991%08d", i), client.ServiceHTMLShare)
		p, err := place(ctx, phone, service)
		if err != nil {
			return err
		}
		incoming, err := await(ctx, "the call", service.Calls)
		if err == nil {
			err = p.connect(ctx, incoming)
		}
		if err != nil {
			p.hangUp()
			return err
		}
		callers.Go(func() {
			defer p.hangUp()
			r.fail(r.browse(ctx, &reader{phone: phone}))
		})
		return wait.For(ctx, 4*time.Millisecond)
	})
	if err = cmp.Or(err, wait.For(ctx, time.Second)); err != nil {
		return IVRResult{}, err
	}
	app, media := proc.Time(s.app.pid), proc.Time(s.media.PID)
	r.measure(true)
	err = wait.For(ctx, o.Duration)
	r.measure(false)
	app, media, memory := proc.Time(s.app.pid)-app, proc.Time(s.media.PID)-media, proc.Memory(s.app.pid)-idle
	stop()
	result, choices := r.result, float64(max(r.latency.count, 1))
	result.Callers, result.Latency, result.PerSecond = o.Callers, r.latency.spread(), float64(r.latency.count)/o.Duration.Seconds()
	result.AppCPU, result.MediaCPU, result.AppMemory = milliseconds(app)/choices, milliseconds(media)/choices, float64(memory)/1024/float64(o.Callers)
	return result, err
}

func (r *ivrRun) measure(on bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.measuring = on
}

func (r *ivrRun) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.result.Failed, r.result.Failure = r.result.Failed+1, cmp.Or(r.result.Failure, err.Error())
	}
}

// A tap is one thing that a caller does in the sample, and what the next page must then say.
type tap struct {
	choice string
	fields []string
	want   string
}

func (t tap) reply(p rcsphone.Page) string {
	if t.fields != nil {
		return p.Fill(t.fields...)
	}
	return p.Choose(t.choice)
}

var booking = []tap{
	{choice: "Timetable", want: "Ferries leave the harbour at 8:15, 12:30 and 17:45 every day."},
	{choice: "Book a crossing", want: "Where to?"},
	{fields: []string{"island", "2", "day", "2030-06-21", "people", "3", "who", "Müller & Sons"}, want: "3 to Île Verte, for Müller & Sons. That is $42. Shall we book it?"},
	{fields: []string{"sure", "1"}, want: "Your crossing is booked."},
}

func (r *ivrRun) browse(ctx context.Context, phone *reader) (err error) {
	var p rcsphone.Page
	for err == nil && !slices.Contains(p.Choices, booking[0].choice) { // past the page for ringing
		p, err = phone.next(ctx)
	}
	for n := 0; err == nil; n++ {
		select {
		case <-r.over:
			return nil
		case <-time.After(r.think/2 + rand.N(r.think)):
		}
		r.mu.Lock()
		measured := r.measuring
		r.mu.Unlock()
		t, began := booking[n%len(booking)], time.Now()
		if p, err = phone.answer(ctx, t.reply(p)); err == nil && !slices.Contains(p.Text, t.want) {
			err = fmt.Errorf("the page says %q, not %q", p, t.want)
		}
		if took := time.Since(began); measured {
			r.mu.Lock()
			r.latency.add(took)
			r.mu.Unlock()
		}
	}
	return err
}
