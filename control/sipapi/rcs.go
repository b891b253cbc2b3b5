package sipapi

import (
	"slices"
	"strings"

	"sharecast/control/client"
	"sharecast/internal/rcs"
)

// DefaultHTMLIARI is the application that an HTML share is for, unless another is configured.
const DefaultHTMLIARI = rcs.DefaultHTMLIARI

func (s *Service) tags() rcs.Tags { return rcs.Tags(s.config.HTMLIARI) }

// allTags returns the feature tags of every service, each once.
func (s *Service) allTags() []string { return s.tags().Announce(rcs.Shares...) }

var staticFormats = map[string]string{"0": "PCMU", "3": "GSM", "8": "PCMA", "9": "G722", "18": "G729", "34": "H263"}

// mediaOf summarises SDP, however broken it is. It never returns nil.
func mediaOf(sdp string) []client.OfferedMedia {
	all := []client.OfferedMedia{}
	shared := client.OfferedMedia{Direction: "sendrecv"}
	m := &shared
	var numbers []string // of the formats of m
	for line := range strings.Lines(sdp) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		switch fields := strings.Fields(value); {
		case strings.HasPrefix(key, "m="):
			fields = append(strings.Fields(strings.TrimSpace(line)[2:]), "", "", "")
			numbers = fields[3:max(len(fields)-3, 3)]
			all = append(all, client.OfferedMedia{Kind: fields[0], Protocol: fields[2], Direction: shared.Direction, Formats: []string{}})
			if m = &all[len(all)-1]; strings.HasSuffix(m.Protocol, "MSRP") {
				m.Kind = "msrp"
			}
			for _, number := range numbers {
				if name, static := staticFormats[number]; static {
					number = name
				}
				m.Formats = append(m.Formats, number)
			}
		case key == "a=sendrecv", key == "a=sendonly", key == "a=recvonly", key == "a=inactive":
			m.Direction = key[2:]
		case key == "a=accept-types":
			m.Formats, numbers = append([]string{}, fields...), nil
		case key == "a=rtpmap" && len(fields) > 1:
			if i := slices.Index(numbers, fields[0]); i >= 0 {
				m.Formats[i], _, _ = strings.Cut(fields[1], "/")
			}
		}
	}
	return all
}
