package adserver

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"sharecast/apps/adserver/internal/campaign"
	"sharecast/apps/internal/b2bua"
	"sharecast/apps/internal/shares"
	"sharecast/control/client"
	"sharecast/internal/wait"
)

const (
	// lookAgain is how often a party with no ad is considered, if nothing about the handset changes.
	lookAgain = 15 * time.Second
	// A handset has this long to accept an ad that holds nothing up.
	patientAccept = 30 * time.Second
	// overrun is how much longer than itself an accepted ad may take.
	overrun = 10 * time.Second
)

// A viewer is one party of a call.
type viewer struct {
	*Server
	call        *b2bua.Call
	self, other b2bua.Party
	held        bool // answered here, for an ad before the call
	declined    bool // and so gets no more in this call
}

func (s *Server) serve(ctx context.Context, call *b2bua.Call) {
	<-s.ready
	if exempt := *s.exempt.Load(); call.Share || exempt.Has(call.Caller.Number) || exempt.Has(call.Callee.Number) {
		return
	}
	ctx, cancel := call.Until(ctx, nil)
	defer cancel()
	caller := &viewer{Server: s, call: call, self: call.Caller, other: call.Callee}
	caller.before(ctx)
	call.Proceed()
	var others sync.WaitGroup
	if caller.held && s.tone != nil {
		others.Go(func() { s.ringBack(ctx, call) })
	}
	if !call.Private { // an ad comes in the other party's name
		others.Go(func() {
			(&viewer{Server: s, call: call, self: call.Callee, other: call.Caller}).during(ctx, campaign.DuringCallee)
		})
	}
	caller.ringing(ctx)
	caller.during(ctx, campaign.DuringCaller)
	others.Wait()
}

func (v *viewer) before(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, v.config.HoldLimit)
	defer cancel()
	if ad, ok := v.choose(campaign.Slot{Moment: campaign.Before, Longest: v.config.HoldLimit}); ok && v.call.CanHold() {
		v.show(ctx, ad, campaign.Before)
	}
}

func (v *viewer) ringing(ctx context.Context) {
	ctx, cancel := v.call.Until(ctx, v.call.Answered())
	defer cancel()
	select {
	case <-ctx.Done():
	case <-v.call.Ringing():
		if ad, ok := v.await(ctx, campaign.Slot{Moment: campaign.Ringing}); ok {
			v.show(ctx, ad, campaign.Ringing)
		}
	}
}

func (v *viewer) during(ctx context.Context, moment campaign.Moment) {
	select {
	case <-ctx.Done():
		return
	case <-v.call.Answered():
	}
	for slot, gap := (campaign.Slot{Moment: moment}), v.config.FirstDelay; wait.For(ctx, gap) == nil; {
		ad, ok := v.await(ctx, slot)
		if !ok {
			return
		}
		v.show(ctx, ad, moment)
		slot.Prefer, gap = ad.Campaign.ID, ad.Campaign.Interval
	}
}

// open reports whether any ad at all may go to the viewer now, and fills in the slot's day.
func (v *viewer) open(slot *campaign.Slot) bool {
	now := time.Now()
	slot.Day = now.Format(time.DateOnly)
	return !v.declined && v.media.Up() && !v.optedOut.Load().Has(v.self.Number) && v.cap.Allows(v.self.Number, now)
}

func (v *viewer) choose(slot campaign.Slot) (campaign.Ad, bool) {
	if !v.open(&slot) || !v.calls.Free(v.self.Number) {
		return campaign.Ad{}, false
	}
	slot.Image, slot.Video = v.calls.Can(v.self.Number, client.ServiceImageShare), v.calls.Can(v.self.Number, client.ServiceVideoShare)
	return slot.Choose(*v.campaigns.Load(), rand.IntN)
}

// await returns an ad as soon as there is one for the viewer. It asks the handset
// for its capabilities only if an ad could come of it.
func (v *viewer) await(ctx context.Context, slot campaign.Slot) (campaign.Ad, bool) {
	for slot.Image, slot.Video = true, true; ctx.Err() == nil && !v.declined; {
		changed := v.calls.Changed(v.self.Number)
		if v.open(&slot) && slot.Fits(*v.campaigns.Load()) {
			v.calls.Discover(ctx, v.self, v.other)
			if ad, ok := v.choose(slot); ok {
				return ad, ctx.Err() == nil
			}
		}
		select {
		case <-changed:
		case <-time.After(lookAgain):
		case <-ctx.Done():
		}
	}
	return campaign.Ad{}, false
}

var services = map[campaign.Kind]string{campaign.Image: client.ServiceImageShare, campaign.Video: client.ServiceVideoShare}

// show returns when the ad is over.
func (v *viewer) show(ctx context.Context, ad campaign.Ad, moment campaign.Moment) {
	ctx, release, ok := v.calls.Claim(ctx, v.self.Number, services[ad.Creative.Kind])
	if !ok {
		return
	}
	defer release()
	if !v.cap.Take(v.self.Number, time.Now()) {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	toAccept := patientAccept
	if moment == campaign.Before {
		toAccept = v.config.AcceptTimeout
	}
	deadline := time.AfterFunc(toAccept, cancel)
	defer deadline.Stop()
	share, err := v.offer(ctx, ad, moment)
	if err != nil {
		if v.cap.Refund(v.self.Number); ctx.Err() == nil && !errors.Is(err, shares.ErrDown) && !errors.Is(err, b2bua.ErrTooLate) {
			v.config.Log.Warn("an ad could not be offered", "campaign", ad.Campaign.ID, "creative", ad.Creative.ID, "error", err)
		}
		return
	}
	defer share.Close(ctx)
	if moment == campaign.Before {
		defer v.call.Proceed() // which need not wait for the handset to confirm the ad's end
	}
	for {
		select {
		case <-ctx.Done():
			return
		case e, open := <-share.Events():
			switch {
			case !open:
				v.declined = share.Declined()
				return
			case e.Type == client.EventSessionReady:
				deadline.Reset(ad.Length() + overrun)
			case e.Type == client.EventPlayFinished && e.Data.Reason != client.ReasonCompleted:
				return
			case e.Type == client.EventPlayFinished && ad.Creative.Kind == campaign.Image:
				deadline.Reset(ad.Length())
			}
		}
	}
}

func (v *viewer) offer(ctx context.Context, ad campaign.Ad, moment campaign.Moment) (*shares.Share, error) {
	if moment == campaign.Before {
		if err := v.call.Hold(ctx, v.config.HoldLimit); err != nil {
			return nil, err
		}
		v.held = true
	}
	dial := v.media.Dial(v.self, v.other, services[ad.Creative.Kind])
	dial.Keep = ad.Creative.Kind == campaign.Image // it stays for its time on the screen
	return v.media.Open(ctx, client.SessionRequest{Dial: dial, Play: &client.Play{Asset: ad.Creative.Asset}, Tag: labelOf(ad)})
}
