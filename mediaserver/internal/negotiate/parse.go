package negotiate

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pion/sdp/v3"
)

// The limits of a description.
const (
	MaxSize     = 64 << 10
	maxSections = 16
	maxFormats  = 128
)

// A section is one m= line with what follows it.
type section struct {
	media, proto string
	formats      []string
	port         int
	body         *sdp.MediaDescription
	session      *sdp.SessionDescription
}

// A block is the lines of the session or of one section, sorted by type.
type block struct {
	media, connection      string
	bandwidths, attributes []string
}

// parse reads a description. Real peers break the grammar in ways that leave no
// doubt about the meaning, so the text is first put into the strict form that
// pion/sdp needs.
func parse(text string) ([]section, error) {
	if len(text) > MaxSize {
		return nil, refuse(Malformed, "the SDP has %d bytes, and the limit is %d", len(text), MaxSize)
	}
	blocks, sections, err := split(text)
	if err != nil {
		return nil, err
	}
	var strict strings.Builder
	strict.Grow(len(text) + 64)
	write := func(lines ...string) {
		for _, line := range lines {
			if line != "" {
				strict.WriteString(line)
				strict.WriteString("\r\n")
			}
		}
	}
	// The origin is not read: peers change a description and not its version.
	write("v=0", "o=- 0 0 IN IP4 0.0.0.0", "s=-")
	for i, b := range blocks {
		write(b.media, b.connection)
		write(b.bandwidths...)
		if i == 0 {
			write("t=0 0")
		}
		write(b.attributes...)
	}
	var description sdp.SessionDescription
	if err := description.UnmarshalString(strict.String()); err != nil {
		return nil, refuse(Malformed, "the SDP cannot be read: %v", err)
	}
	for i := range sections {
		sections[i].body, sections[i].session = description.MediaDescriptions[i], &description
	}
	return sections, nil
}

func split(text string) ([]block, []section, error) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\uFEFF"))
	if !strings.HasPrefix(text, "v=0") {
		return nil, nil, refuse(Malformed, "the SDP does not begin with v=0")
	}
	blocks := []block{{}}
	var sections []section
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if line = strings.TrimSpace(strings.ReplaceAll(line, "\t", " ")); line == "" {
			continue
		}
		if len(line) < 2 || line[1] != '=' || strings.ContainsFunc(line, unicode.IsControl) {
			return nil, nil, refuse(Malformed, "the SDP line %.60q is not of the form x=value", line)
		}
		b, value := &blocks[len(blocks)-1], strings.TrimSpace(line[2:])
		switch line[0] {
		case 'm':
			s, err := parseMediaLine(value)
			if err != nil {
				return nil, nil, err
			}
			if sections = append(sections, s); len(sections) > maxSections {
				return nil, nil, refuse(Malformed, "the SDP has more than %d m= lines", maxSections)
			}
			// pion refuses media and protocols that it does not know, and those
			// need only a port of 0 in the answer.
			blocks = append(blocks, block{media: "m=application 0 UDP 0"})
		case 'c':
			fields := strings.Fields(value)
			if len(fields) != 3 {
				return nil, nil, refuse(Malformed, "the SDP line %.60q is not of the form c=IN IP4 address", line)
			}
			b.connection = "c=" + strings.ToUpper(fields[0]+" "+fields[1]) + " " + fields[2]
		case 'b':
			strict, err := strictBandwidth(value)
			if err != nil {
				return nil, nil, err
			}
			b.bandwidths = append(b.bandwidths, strict)
		case 'a':
			if value != "" {
				b.attributes = append(b.attributes, "a="+value)
			}
		}
	}
	if sections == nil {
		return nil, nil, refuse(Malformed, `the SDP has no m= line; in JSON, end each line with \r\n`)
	}
	return blocks, sections, nil
}

func parseMediaLine(value string) (section, error) {
	fields := strings.Fields(value)
	if len(fields) < 3 || len(fields) > 3+maxFormats {
		return section{}, refuse(Malformed, "the SDP line %.60q needs a media type, a port, a protocol and up to %d formats", "m="+value, maxFormats)
	}
	portText, _, _ := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return section{}, refuse(Malformed, "the port in the SDP line %.60q is not a number from 0 to 65535", "m="+value)
	}
	return section{media: fields[0], port: int(port), proto: fields[2], formats: fields[3:]}, nil
}

// strictBandwidth rounds a fraction down, and drops a type that has no bearing.
func strictBandwidth(value string) (string, error) {
	kind, amount, _ := strings.Cut(value, ":")
	if kind = strings.ToUpper(strings.TrimSpace(kind)); !slices.Contains([]string{"AS", "CT", "TIAS", "RS", "RR"}, kind) {
		return "", nil
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(amount), 64)
	if err != nil || n < 0 || math.IsNaN(n) {
		return "", refuse(Malformed, "the bandwidth in the SDP line %.60q is not a number", "b="+value)
	}
	return "b=" + kind + ":" + strconv.Itoa(int(min(n, 1e9))), nil
}

// values returns every value of an attribute in the section.
func (s *section) values(key string) []string { return attributeValues(s.body.Attributes, key) }

// inherited is like values, but falls back on the session's.
func (s *section) inherited(key string) []string {
	if own := s.values(key); own != nil {
		return own
	}
	return attributeValues(s.session.Attributes, key)
}

func attributeValues(attributes []sdp.Attribute, key string) []string {
	var all []string
	for _, a := range attributes {
		if strings.EqualFold(a.Key, key) {
			all = append(all, strings.TrimSpace(a.Value))
		}
	}
	return all
}

func (s *section) has(key string) bool { return s.values(key) != nil }

// forFormat returns the values of an attribute for one payload type or for all.
func (s *section) forFormat(key, format string) []string {
	var all []string
	for _, value := range s.values(key) {
		if target, rest, _ := strings.Cut(value, " "); target == format || target == "*" {
			all = append(all, strings.TrimSpace(rest))
		}
	}
	return all
}

// bandwidth returns the lowest b= value of a type.
func bandwidth(lines []sdp.Bandwidth, kind string) (n int, ok bool) {
	for _, b := range lines {
		if b.Type == kind && (!ok || int(b.Bandwidth) < n) {
			n, ok = int(b.Bandwidth), true
		}
	}
	return n, ok
}

func first(values []string) string {
	if values == nil {
		return ""
	}
	return values[0]
}

// number reads a decimal that is above 0, or returns 0.
func number(text string) float64 {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !(n > 0) {
		return 0
	}
	return min(n, 1e9)
}
