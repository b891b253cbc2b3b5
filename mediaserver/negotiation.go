package mediaserver

import (
	"errors"
	"slices"

	"sharecast/mediaserver/internal/negotiate"
	"sharecast/players"
)

// Answer completes an offer that the server made.
func (s *Server) Answer(id, answer string) (Session, error) {
	return s.command(id, func(c *session) error {
		if c.offer == nil {
			return refuse(CodeWrongState, "the session has no offer that awaits an answer; renegotiate with a new offer")
		}
		agreement, err := c.offer.Accept(answer)
		if err != nil {
			return err
		}
		if err := c.reserve(agreement.Kinds(), agreement.Bandwidth()); err != nil {
			return err
		}
		c.begin(agreement, answer)
		return nil
	})
}

// Renegotiate takes a new offer from the peer: hold, a new address, a new codec.
// A play goes on from where it is. If the offer is refused, the old terms stand.
func (s *Server) Renegotiate(id, offer string) (Session, error) {
	return s.command(id, func(c *session) error {
		if err := c.needAgreement(); err != nil {
			return err
		}
		agreement, err := s.policy.Accept(offer, c.agreement)
		if err != nil {
			return err
		}
		if err := c.reserve(agreement.Kinds(), agreement.Bandwidth()); err != nil {
			return err
		}
		c.writeAnswer(agreement)
		var items []players.Item
		if c.player.Status().Playing && !agreement.SameEncoding(c.agreement) {
			if err := c.playlist.check(agreement.Kinds()); err != nil {
				c.player.Fail(err)
			} else {
				items = c.playlist.items(agreement)
			}
		}
		c.apply(agreement, offer, items)
		return nil
	})
}

func (c *session) needAgreement() error {
	if c.agreement == nil {
		return refuse(CodeWrongState, "the session's offer has no answer yet; send that first")
	}
	return nil
}

// reserve claims capacity and opens ports for the given streams. If it fails,
// the session holds what it held before.
func (c *session) reserve(wanted []negotiate.Kind, bandwidth int) error {
	s, before := c.server, c.claim
	if err := s.admission.change(&c.claim, claim{1, filesPerLink * len(wanted), int64(bandwidth)}); err != nil {
		return err
	}
	for _, kind := range wanted {
		link := c.local.Link(kind)
		if *link != nil {
			continue
		}
		dscp := s.config.VideoDSCP
		if kind == negotiate.Audio {
			dscp = s.config.AudioDSCP
		}
		var err error
		if *link, err = s.network.Open(dscp); err != nil {
			c.keepLinks(c.agreement.Kinds())
			s.admission.restore(&c.claim, before)
			if errors.Is(err, players.ErrNoPorts) {
				return refuse(CodeSessionLimit, "%v; end a session, or widen --rtp-ports", err)
			}
			return err
		}
	}
	return nil
}

// keepLinks frees the ports of all other streams.
func (c *session) keepLinks(kept []negotiate.Kind) {
	for _, kind := range kinds {
		if link := c.local.Link(kind); *link != nil && !slices.Contains(kept, kind) {
			(*link).Close()
			*link = nil
		}
	}
}

// writeAnswer raises the version only if the description changes (RFC 3264 §8).
func (c *session) writeAnswer(a *negotiate.Agreement) {
	if c.localSDP == "" || c.server.policy.Answer(a, c.local) != c.localSDP {
		c.local.Version++
		c.localSDP = c.server.policy.Answer(a, c.local)
	}
}

// begin brings the media path up, and starts the play that was waiting for it.
func (c *session) begin(a *negotiate.Agreement, remoteSDP string) {
	c.apply(a, remoteSDP, nil)
	c.publish(Event{Type: EventSessionReady})
	if c.playlist == nil {
		return
	}
	if err := c.start(c.playlist); err != nil { // the answer refused the stream that it needs
		c.plays++
		c.publish(Event{Type: EventPlayStarted, Play: c.plays, Assets: c.playlist.Assets})
		c.publish(Event{Type: EventPlayFinished, Play: c.plays, Assets: c.playlist.Assets, Reason: ReasonFailed, Detail: err.Error()})
	}
}

func (c *session) apply(a *negotiate.Agreement, remoteSDP string, items []players.Item) {
	stream := func(kind negotiate.Kind) *players.Stream {
		m := a.Of(kind)
		if m == nil {
			return nil
		}
		m.Stream.Link = *c.local.Link(kind)
		return &m.Stream
	}
	if err := c.player.Configure(stream(negotiate.Video), stream(negotiate.Audio), items); err != nil {
		c.server.config.Log.Error("a stream is not fully set up", "session", c.id, "error", err)
	}
	c.agreement, c.offer, c.remoteSDP = a, nil, remoteSDP
	c.keepLinks(a.Kinds())
}
