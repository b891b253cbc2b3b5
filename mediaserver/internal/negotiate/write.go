package negotiate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"sharecast/players"
)

// Local is what a description says of our side.
type Local struct {
	ID, Version  uint64 // of the o= line
	CNAME        string
	Video, Audio *players.Link
}

// Link is the field for a kind.
func (l *Local) Link(kind Kind) **players.Link {
	if kind == Video {
		return &l.Video
	}
	return &l.Audio
}

// Answer writes the answer for a: one m= line for each of the offer's, with
// port 0 for those that are refused (RFC 3264 §6).
func (p *Policy) Answer(a *Agreement, local Local) string {
	var sections []*sdp.MediaDescription
	for _, l := range a.lines {
		d := &sdp.MediaDescription{MediaName: sdp.MediaName{Media: l.media, Protos: []string{l.proto}, Formats: []string{l.format}}}
		if l.accepted != nil {
			d = l.accepted.description(local)
		}
		if l.mid != "" {
			d.WithValueAttribute("mid", l.mid)
		}
		sections = append(sections, d)
	}
	return p.write(local, sections)
}

func (m *Media) description(local Local) *sdp.MediaDescription {
	link := *local.Link(m.Kind)
	d := &sdp.MediaDescription{
		MediaName: sdp.MediaName{
			Media:   string(m.Kind),
			Port:    sdp.RangedPort{Value: int(link.Port)},
			Protos:  strings.Split(m.Profile, "/"),
			Formats: m.formats,
		},
		Bandwidth:  m.bandwidths,
		Attributes: slices.Clone(m.attributes),
	}
	if m.Bandwidth > 0 {
		d.Bandwidth = append([]sdp.Bandwidth{{Type: "AS", Bandwidth: uint64(m.Bandwidth / 1000)}}, d.Bandwidth...)
	}
	if m.Stream.RTXType != 0 { // RFC 5576
		d.WithValueAttribute("ssrc-group", fmt.Sprintf("FID %d %d", link.SSRC, link.RTXSSRC))
		for _, ssrc := range []uint32{link.SSRC, link.RTXSSRC} {
			d.WithValueAttribute("ssrc", fmt.Sprintf("%d cname:%s", ssrc, local.CNAME))
		}
	}
	return d.WithPropertyAttribute(string(m.Direction))
}

func (p *Policy) write(local Local, sections []*sdp.MediaDescription) string {
	family := "IP4"
	if p.IP.Is6() {
		family = "IP6"
	}
	d := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: local.ID, SessionVersion: local.Version,
			NetworkType: "IN", AddressType: family, UnicastAddress: p.IP.String(),
		},
		SessionName:           "Sharecast",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: p.IP.String()}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
		MediaDescriptions:     sections,
	}
	text, _ := d.Marshal() // it never fails
	return string(text)
}
