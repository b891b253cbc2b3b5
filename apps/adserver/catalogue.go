package adserver

import (
	"bytes"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"sharecast/apps/adserver/internal/campaign"
	"sharecast/apps/adserver/internal/store"
	"sharecast/control/client"
	"sharecast/internal/wait"
)

var everything = store.Query{Viewer: store.User{Admin: true}}

// reload copies the campaigns into memory, and with numbers the lists too. If it
// fails, the old copy stands until it is tried again.
func (s *Server) reload(ctx context.Context, numbers bool) (err error) {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	defer func() { s.stale.Store(err != nil) }()
	ctx = context.WithoutCancel(ctx)
	campaigns, err := s.store.Campaigns(ctx, everything)
	if err != nil {
		return err
	}
	if s.campaigns.Store(&campaigns); !numbers && !s.stale.Load() {
		return nil
	}
	for list, into := range map[store.List]*atomic.Pointer[campaign.Numbers]{store.OptedOut: &s.optedOut, store.Exempt: &s.exempt} {
		all, err := s.store.Numbers(ctx, list, "", -1)
		if err != nil {
			return err
		}
		set := make(campaign.Numbers, len(all))
		for _, number := range all {
			set[number] = struct{}{}
		}
		into.Store(&set)
	}
	return nil
}

func (s *Server) assetPrefix() string { return "adserver/" + s.store.Instance + "/" }

const restoreInterval = time.Minute

// maintain retries a failed reload, and gives the media server the creatives and the
// tone that it lacks: whenever it comes back, and once a minute.
func (s *Server) maintain(ctx context.Context) {
	for restored := (time.Time{}); wait.For(ctx, time.Second) == nil; {
		if s.stale.Load() {
			_ = s.reload(ctx, true) // the back office has reported it
		}
		if !s.media.Up() {
			restored = time.Time{}
		} else if time.Since(restored) > restoreInterval {
			if err := s.restore(ctx); err != nil && ctx.Err() == nil {
				s.config.Log.Warn("the creatives could not be checked at the media server", "error", err)
			}
			restored = time.Now()
		}
	}
}

func (s *Server) restore(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	creatives, err := s.store.Creatives(ctx, everything)
	if err != nil {
		return err
	}
	assets, err := s.config.Media.Assets(ctx)
	if err != nil {
		return err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(assets, func(a client.Asset) bool { return a.Name == name })
	}
	if s.tone != nil && !has(s.toneAsset()) {
		if _, err := s.config.Media.PutAsset(ctx, s.toneAsset(), bytes.NewReader(s.tone)); err != nil {
			return err
		}
	}
	for _, c := range creatives {
		if has(c.Asset) {
			continue
		}
		content, err := s.store.Content(ctx, c.ID)
		if err == nil {
			_, err = s.config.Media.PutAsset(ctx, c.Asset, bytes.NewReader(content))
		}
		if err != nil {
			return err
		}
		s.config.Log.Info("the media server lacked a creative, and has it again", "creative", c.ID, "asset", c.Asset)
	}
	return nil
}
