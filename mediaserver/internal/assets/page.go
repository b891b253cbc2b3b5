package assets

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sync"

	"sharecast/mediaserver/internal/cache"
	"sharecast/mediaserver/internal/inline"
)

// A page is the last self-contained form of an HTML version.
type page struct {
	mu      sync.Mutex
	result  *cache.Source
	missing []string
	parts   map[string]string // the hash that each referenced name had; empty if it had none
}

// Page returns an HTML version with the current versions of its stylesheets and
// images inside it, and the references that are not in the folder.
func (l *Library) Page(ctx context.Context, v *Version) (result *cache.Source, missing []string, err error) {
	p := &v.page
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.result != nil && l.unchanged(ctx, p.parts) {
		if _, err := p.result.Verify(); err == nil {
			return p.result, p.missing, nil
		}
	}
	source, err := contents(v)
	if err != nil {
		return nil, nil, err
	}
	parts := map[string]string{}
	var failure error
	text, missing, err := inline.Page(v.Name, source, func(name string) ([]byte, string, bool) {
		part, err := l.Get(ctx, name)
		if parts[name] = ""; err != nil {
			return nil, "", false
		}
		data, err := contents(part)
		if parts[name] = part.Hash; err != nil {
			failure = err
		}
		return data, part.ContentType, true
	})
	if err != nil {
		return nil, nil, fmt.Errorf("asset %q: %w: %w", v.Name, ErrBroken, err)
	}
	if failure == nil {
		failure = ctx.Err()
	}
	if failure != nil {
		return nil, nil, failure
	}
	if p.result, err = l.config.Cache.Copy(bytes.NewReader(text)); err != nil {
		return nil, nil, err
	}
	p.missing, p.parts = missing, parts
	return p.result, missing, nil
}

func (l *Library) unchanged(ctx context.Context, parts map[string]string) bool {
	for name, hash := range parts {
		if v, err := l.Get(ctx, name); err == nil && v.Hash != hash || err != nil && hash != "" {
			return false
		}
	}
	return true
}

func contents(v *Version) ([]byte, error) {
	if v.Size > inline.MaxSize {
		return nil, fmt.Errorf("asset %q: %w: %w", v.Name, ErrBroken, inline.ErrTooLarge)
	}
	f, err := v.Open()
	if err != nil {
		return nil, fmt.Errorf("asset %q: %w", v.Name, err)
	}
	defer f.Close()
	return io.ReadAll(f)
}
