package bench

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"sharecast/control/client"
	"sharecast/internal/officeclient"
	"sharecast/internal/rcsphone"
)

// A script prints what happens at each phone.
type script struct {
	out   io.Writer
	began time.Time
}

func (s *script) scene(title string) {
	s.began = time.Now()
	fmt.Fprintf(s.out, "\n%s\n", title)
}

func (s *script) say(p *rcsphone.Phone, what string) {
	fmt.Fprintf(s.out, "%6.1f s  %s  %s\n", time.Since(s.began).Seconds(), p.Number, what)
}

// DemoAds starts both servers from the folder bin, places a call for each moment
// with the ads in samples, and prints what the two handsets saw.
func DemoAds(ctx context.Context, out io.Writer, bin, samples string) error {
	fmt.Fprintln(out, "Starting the media server and the ad server, and uploading two creatives.")
	s, err := newAdStage(ctx, bin, "--first-delay", "500ms")
	defer s.close()
	if err != nil {
		return err
	}
	creatives, err := s.upload(ctx, filepath.Join(samples, "ads", "pizza.jpg"), filepath.Join(samples, "ads", "travel.mp4"))
	if err != nil {
		return err
	}
	caller, callee := s.phones.Add("+15550100", client.ServiceImageShare, client.ServiceVideoShare), s.phones.Add("+15550101", client.ServiceImageShare)
	told, seen := &script{out: out}, officeclient.Counts{}
	for _, scene := range []struct {
		title              string
		moments, creatives []string
		viewers            []*rcsphone.Phone
	}{
		{"Before the call, an image", []string{"before"}, creatives[:1], []*rcsphone.Phone{caller}},
		{"While ringing, a video", []string{"ringing"}, creatives[1:], []*rcsphone.Phone{caller}},
		{"During the call, an image for each", []string{"caller", "callee"}, creatives[:1], []*rcsphone.Phone{caller, callee}},
	} {
		told.scene(scene.title)
		watch := func() error { return told.watch(ctx, scene.viewers) }
		err := s.running(ctx, scene.moments, 2, scene.creatives, func() error { return adCall(ctx, caller, callee, scene.moments[0], told.say, watch) })
		if err != nil {
			return err
		}
		seen.Offered += len(scene.viewers)
	}
	seen.Accepted, seen.Completed = seen.Offered, seen.Offered
	counts, shown, err := s.totals(ctx, seen)
	if err == nil {
		fmt.Fprintf(out, "\nThe back office counts %v, and %.1f s shown.\n", counts, shown.Seconds())
	}
	return err
}

func (s *script) watch(ctx context.Context, viewers []*rcsphone.Phone) error {
	var shares []*rcsphone.Share
	for _, p := range viewers {
		share, err := await(ctx, "the ad", p.Shares)
		if err != nil {
			return err
		}
		s.say(p, fmt.Sprintf("is offered a share (%s), in the name of %s", share.Service, share.From))
		shares = append(shares, share)
	}
	for i, share := range shares {
		if _, err := await(ctx, "the ad's end", share.Done); err != nil {
			return err
		}
		what := fmt.Sprintf("%d frames of H.264", share.Frames)
		if len(share.Files) > 0 {
			f := <-share.Files
			what = fmt.Sprintf("%d bytes of %s", len(f.Content), f.ContentType)
		} else if share.Frames == 0 {
			return cmp.Or(share.Err, fmt.Errorf("the ad showed nothing; its status was %d", share.Status))
		}
		s.say(viewers[i], fmt.Sprintf("saw %s, for %.1f s", what, share.OnScreen.Seconds()))
	}
	return nil
}

// DemoIVR starts both servers from the folder bin, calls the service in samples,
// and prints each page and each reply.
func DemoIVR(ctx context.Context, out io.Writer, bin, samples string) error {
	fmt.Fprintln(out, "Starting the media server and the Visual IVR.")
	s, err := newIVRStage(ctx, bin, samples)
	defer s.close()
	if err != nil {
		return err
	}
	caller, service, told := s.phones.Add("+15550100", client.ServiceHTMLShare), s.phones.Add(sampleNumber), &script{out: out}
	phone := &reader{phone: caller}
	browse := func(taps ...tap) error {
		p, err := phone.next(ctx)
		for i := 0; err == nil; i++ {
			if told.say(caller, "sees    "+p.String()); i == len(taps) {
				break
			}
			told.say(caller, "sends   "+cmp.Or(taps[i].choice, strings.Join(taps[i].fields, ", ")))
			p, err = phone.answer(ctx, taps[i].reply(p))
		}
		return err
	}
	told.scene("While ringing")
	p, err := place(ctx, caller, service)
	if err != nil {
		return err
	}
	defer p.hangUp()
	incoming, err := await(ctx, "the call", service.Calls)
	if err == nil {
		err = browse(tap{choice: "Today's sailings"})
	}
	if err == nil {
		told.scene("During the call")
		err = p.connect(ctx, incoming)
	}
	if err == nil {
		err = browse(booking...)
	}
	if err == nil {
		told.scene("After the call")
		p.hangUp()
		err = browse(tap{fields: []string{"rating", "1", "solved", "1"}})
	}
	if err == nil {
		fmt.Fprintf(out, "\nTo see these pages, run: %s preview %s\n", filepath.Join("bin", "visualivr"), filepath.Join(samples, "ivr", "ferries"))
	}
	return err
}
