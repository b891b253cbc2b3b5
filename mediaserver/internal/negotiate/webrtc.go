package negotiate

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"sharecast/players"
)

const profileWebRTC = "UDP/TLS/RTP/SAVPF"

var (
	iceText         = regexp.MustCompile(`^[A-Za-z0-9+/_=-]{4,256}$`)
	fingerprintText = regexp.MustCompile(`(?i)^sha-(1|224|256|384|512) [0-9a-f]{2}(:[0-9a-f]{2}){19,63}$`)
)

func (s *section) credentials() players.Credentials {
	return players.Credentials{
		Ufrag: first(s.inherited("ice-ufrag")), Password: first(s.inherited("ice-pwd")), Fingerprint: first(s.inherited("fingerprint")),
		Active: first(s.inherited("setup")) != "passive",
	}
}

// agreeWebRTC stands in for the route and the keys of a browser's section. Its
// addresses are not used: the browser comes to us.
func agreeWebRTC(m *Media, s *section, t terms) *Error {
	c := s.credentials()
	if t.bundle != nil { // a bundled section's own are only for a peer that does not bundle
		c = *t.bundle
	}
	switch {
	case t.offered != nil:
		return refuse(Unsupported, "WebRTC needs the browser to make the offer")
	case !iceText.MatchString(c.Ufrag) || !iceText.MatchString(c.Password) || !fingerprintText.MatchString(c.Fingerprint):
		return refuse(Malformed, "WebRTC needs a=ice-ufrag, a=ice-pwd and a=fingerprint")
	case !s.direction().receives() && t.previous == nil:
		return refuse(Unsupported, "the browser does not offer to receive it")
	}
	m.WebRTC, m.tagLen, m.Stream.Route.Mux, m.Stream.RisingEstimates = &c, 16, true, true
	m.Direction = directionOf(s.direction().receives(), false)
	return nil
}

// bundleOf returns the credentials of the first section of the BUNDLE group that s is in, or nil.
func bundleOf(s *section, all []section) *players.Credentials {
	for _, group := range attributeValues(s.session.Attributes, "group") {
		mids := strings.Fields(group)
		if len(mids) < 2 || mids[0] != "BUNDLE" || !slices.Contains(mids[1:], first(s.values("mid"))) {
			continue
		}
		for i := range all {
			if o := &all[i]; first(o.values("mid")) == mids[1] {
				return new(o.credentials())
			}
		}
	}
	return nil
}

// WebRTC returns the browser's credentials, or nil if the peer is not one. a may be nil.
func (a *Agreement) WebRTC() *players.Credentials {
	for _, kind := range []Kind{Video, Audio} {
		if m := a.Of(kind); m != nil {
			return m.WebRTC
		}
	}
	return nil
}

// joins reports whether m can share a session with the streams that are agreed so far.
func (a *Agreement) joins(m *Media) *Error {
	if other := a.Audio; other == nil || other.WebRTC == nil && m.WebRTC == nil || other.WebRTC != nil && m.WebRTC != nil && *other.WebRTC == *m.WebRTC && a.bundled {
		return nil
	}
	return refuse(Unsupported, "with WebRTC, both streams must be in one BUNDLE group")
}

func (p *Policy) completeWebRTC(m *Media, d *sdp.MediaDescription, local Local) {
	link, setup := *local.Link(m.Kind), "passive"
	if local.WebRTC.Active {
		setup = "active"
	}
	d.WithICECredentials(local.WebRTC.Ufrag, local.WebRTC.Password).WithValueAttribute("fingerprint", local.WebRTC.Fingerprint).WithValueAttribute("setup", setup)
	d.WithValueAttribute("candidate", fmt.Sprintf("1 1 udp 2130706431 %s %d typ host", p.IP, link.Port)).WithPropertyAttribute("end-of-candidates")
	if d.WithValueAttribute("msid", local.CNAME+" "+string(m.Kind)); m.Stream.RTXType == 0 {
		d.WithValueAttribute("ssrc", fmt.Sprintf("%d cname:%s", link.SSRC, local.CNAME))
	}
}

// sessionAttributes are those of a whole answer.
func (a *Agreement) sessionAttributes() []sdp.Attribute {
	if a.WebRTC() == nil {
		return nil
	}
	attributes, group := []sdp.Attribute{sdp.NewPropertyAttribute("ice-lite")}, "BUNDLE"
	for _, l := range a.lines {
		if l.accepted != nil && l.accepted.WebRTC != nil {
			group += " " + l.mid
		}
	}
	if a.bundled {
		attributes = append(attributes, sdp.NewAttribute("group", group))
	}
	return attributes
}
