package mediaserver

import (
	"context"
	"errors"
	"slices"
	"time"

	"sharecast/codecs/clip"
	"sharecast/mediaserver/internal/assets"
	"sharecast/mediaserver/internal/ladder"
	"sharecast/mediaserver/internal/negotiate"
	"sharecast/players"
)

// Play says what to deliver.
type Play struct {
	// Assets are from 1 to 100 names, played with no gap between them.
	Assets []string
	Loop   bool
	// Start is from the beginning of the first asset.
	Start time.Duration
	// MaxDuration is 0 for no limit. A lone still picture is shown for this long.
	MaxDuration time.Duration
}

const maxPlaylist = 100

// A playlist is a play with the versions that it began with.
type playlist struct {
	Play
	versions []*assets.Version
}

func (s *Server) gather(ctx context.Context, p Play) (*playlist, error) {
	if len(p.Assets) == 0 || len(p.Assets) > maxPlaylist {
		return nil, refuse(CodeInvalidRequest, "a play needs from 1 to %d assets, not %d", maxPlaylist, len(p.Assets))
	}
	if p.Start < 0 || p.MaxDuration < 0 {
		return nil, refuse(CodeInvalidRequest, "a play's start and maximum duration cannot be negative")
	}
	list := &playlist{Play: p}
	list.Assets = slices.Clone(p.Assets)
	for _, name := range p.Assets {
		v, err := s.library.Get(ctx, name)
		if err != nil {
			return nil, err
		}
		list.versions = append(list.versions, v)
	}
	return list, nil
}

// check reports whether the list can be played on the given streams.
func (l *playlist) check(streams []negotiate.Kind) error {
	var length clip.Ticks
	for _, v := range l.versions {
		switch length += v.Info.Duration; {
		case !v.Info.HasVideo && !v.Info.HasAudio:
			return refuse(CodeAssetUnplayable, "asset %q is of kind %s, which cannot be sent as video or audio", v.Name, v.Kind)
		case !v.Info.HasVideo && !slices.Contains(streams, negotiate.Audio):
			return refuse(CodeAssetUnplayable, "asset %q has only sound, and the session has no audio stream", v.Name)
		case !v.Info.HasAudio && !slices.Contains(streams, negotiate.Video):
			return refuse(CodeAssetUnplayable, "asset %q has no sound, and the session has no video stream", v.Name)
		}
	}
	return checkPosition(l.Start, length)
}

func checkPosition(position time.Duration, length clip.Ticks) error {
	if position < 0 || position >= length.Duration() {
		return refuse(CodeInvalidRequest, "the position %d ms is outside the play, which lasts %d ms", position.Milliseconds(), length/clip.Millisecond)
	}
	return nil
}

// items encodes the list for an agreement. All of its videos get one picture
// size, since a decoder that is given a new size may stall between them.
func (l *playlist) items(a *negotiate.Agreement) []players.Item {
	var audio clip.Spec
	if a.Audio != nil {
		audio = a.Audio.Audio
	}
	var largest clip.Size
	for _, v := range l.versions {
		if v.Info.Size.Pixels() > largest.Pixels() {
			largest = v.Info.Size
		}
	}
	var items []players.Item
	for _, v := range l.versions {
		var rungs []clip.Spec
		if a.Video != nil && v.Info.HasVideo {
			rungs = a.Video.Video.Rungs(ladder.Source{Size: largest, Cadence: v.Info.Cadence})
		}
		items = append(items, v.Item(rungs, audio))
	}
	return items
}

// Play starts a play, in place of any other.
func (s *Server) Play(ctx context.Context, id string, p Play) (Session, error) {
	if _, err := s.command(id, (*session).needAgreement); err != nil { // before any wait for the assets
		return Session{}, err
	}
	list, err := s.gather(ctx, p)
	if err != nil {
		return Session{}, coded(err)
	}
	return s.command(id, func(c *session) error { return c.start(list) })
}

func (c *session) start(list *playlist) error {
	if err := list.check(c.agreement.Kinds()); err != nil {
		return err
	}
	c.plays++
	c.playlist = list
	program := players.Program{
		Items:       list.items(c.agreement),
		Loop:        list.Loop || list.MaxDuration > 0 && len(list.versions) == 1 && list.versions[0].Info.Still,
		MaxDuration: clip.TicksOf(list.MaxDuration),
		Label:       players.Label{Number: c.plays, Assets: list.Assets},
	}
	program.Start = min(clip.TicksOf(list.Start), program.Length()-1) // the length is now in whole frames
	return c.player.Play(program)
}

// Stop ends the play, if there is one, and keeps the session.
func (s *Server) Stop(id string) (Session, error) {
	return s.command(id, func(c *session) error {
		c.player.Stop()
		c.playlist = nil
		return nil
	})
}

// Pause holds the play where it is.
func (s *Server) Pause(id string) (Session, error) {
	return s.command(id, func(c *session) error { return needPlay(c.player.SetPaused(true)) })
}

// Resume goes on with a paused play.
func (s *Server) Resume(id string) (Session, error) {
	return s.command(id, func(c *session) error { return needPlay(c.player.SetPaused(false)) })
}

// SeekTo moves the play to a position, counted from the start of its first asset.
func (s *Server) SeekTo(id string, position time.Duration) (Session, error) {
	return s.command(id, func(c *session) error {
		if status := c.player.Status(); status.Playing {
			if err := checkPosition(position, status.Length); err != nil {
				return err
			}
		}
		return needPlay(c.player.SeekTo(clip.TicksOf(position)))
	})
}

// RequestKeyFrame acts as a picture loss indication from the receiver would.
func (s *Server) RequestKeyFrame(id string) (Session, error) {
	return s.command(id, func(c *session) error {
		c.player.RequestKeyFrame()
		return nil
	})
}

func needPlay(err error) error {
	if errors.Is(err, players.ErrNotPlaying) {
		return refuse(CodeWrongState, "nothing is playing in the session; send a play first")
	}
	return err
}
