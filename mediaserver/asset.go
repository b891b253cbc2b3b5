package mediaserver

import (
	"context"
	"io"
	"time"

	"sharecast/codecs/ffmpeg"
	"sharecast/mediaserver/internal/assets"
	"sharecast/mediaserver/internal/cache"
)

// An Asset is a file of the asset folder at one moment.
type Asset struct {
	Name  string // its path in the folder
	Kind  string // "video", "audio", "image", "html" or "file"
	State string // "preparing", "ready" or "failed"
	Error string
	// Stale says that an older version than the file is in service.
	Stale bool

	// These describe the version in service, and are zero if there is none.
	Size          int64
	SHA256        string
	Duration      time.Duration
	Width, Height int
	FrameRate     float64
	HasAudio      bool
}

func describeAsset(d assets.Description) Asset {
	a := Asset{Name: d.Name, Kind: string(d.Kind), State: string(d.State), Error: d.Error, Stale: d.Stale}
	if v := d.Version; v != nil {
		a.Size, a.SHA256, a.HasAudio = v.Size, v.Hash, v.Info.HasAudio
		a.Width, a.Height = v.Info.Size.Width, v.Info.Size.Height
		if !v.Info.Still {
			a.Duration, a.FrameRate = v.Info.Duration.Duration(), v.Info.Cadence.PerSecond()
		}
	}
	return a
}

// Asset returns one asset.
func (s *Server) Asset(name string) (Asset, error) {
	d, err := s.library.Describe(name)
	return describeAsset(d), coded(err)
}

// Assets returns up to limit assets in order of name, and the cursor of the next
// page if there is one. The first page's cursor is empty.
func (s *Server) Assets(cursor string, limit int) (page []Asset, next string) {
	found, more := s.library.List(cursor, max(limit, 1))
	for _, d := range found {
		page = append(page, describeAsset(d))
	}
	if more {
		next = page[len(page)-1].Name
	}
	return page, next
}

// PutAsset writes a file into the asset folder. Media that cannot be read is
// refused, and leaves any file of that name as it was.
func (s *Server) PutAsset(ctx context.Context, name string, content io.Reader) (a Asset, replaced bool, err error) {
	d, replaced, err := s.library.Put(ctx, name, content)
	return describeAsset(d), replaced, coded(err)
}

// DeleteAsset removes a file from the asset folder. Plays of it go on.
func (s *Server) DeleteAsset(name string) error { return coded(s.library.Delete(name)) }

func (s *Server) announceAsset(d assets.Description) {
	e := Event{Type: EventAssetReady, Assets: []string{d.Name}, Detail: d.Error}
	if d.Error != "" {
		e.Type = EventAssetFailed
		s.config.Log.Warn("asset failed", "asset", d.Name, "error", d.Error)
	} else {
		s.config.Log.Info("asset ready", "asset", d.Name, "kind", d.Kind)
	}
	s.events.publish(e)
}

const thumbnailBytes = 32 << 10

// Preview returns a small JPEG of an asset's first picture, or for a page, the
// page as a handset gets it. The caller must close it.
func (s *Server) Preview(ctx context.Context, name string) (contentType string, content io.ReadCloser, err error) {
	v, err := s.library.Get(ctx, name)
	if err != nil {
		return "", nil, coded(err)
	}
	var source *cache.Source
	switch {
	case v.Kind == assets.HTML:
		contentType = "text/html; charset=utf-8"
		source, _, err = s.library.Page(ctx, v)
	case v.Info.HasVideo:
		contentType = "image/jpeg"
		source, err = v.Image(ctx, ffmpeg.ImageSpec{ContentType: contentType, MaxBytes: thumbnailBytes})
	default:
		err = refuse(CodeAssetUnplayable, "asset %q is of kind %s, which has no picture", v.Name, v.Kind)
	}
	if err == nil {
		content, err = source.Open()
	}
	return contentType, content, coded(err)
}
