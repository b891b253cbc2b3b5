package negotiate

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// A configuration is one way to take a section: as it stands, or with the
// transport and attributes of a potential configuration (RFC 5939).
type configuration struct {
	section
	number int
	acfg   string // empty for the section as it stands
}

const maxConfigurations = 8

// configurations lists the ways to take s, in the peer's order of preference.
func (s *section) configurations() []configuration {
	var all []configuration
	for _, pcfg := range s.values("pcfg") {
		if all = append(all, s.expand(strings.Fields(pcfg))...); len(all) >= maxConfigurations {
			break
		}
	}
	slices.SortStableFunc(all, func(a, b configuration) int { return cmp.Compare(a.number, b.number) })
	return append(all, configuration{section: *s})
}

// expand returns a configuration for each transport of one pcfg, with its first
// choice of attributes. It returns none for what it does not understand.
func (s *section) expand(pcfg []string) []configuration {
	if len(pcfg) == 0 || number(pcfg[0]) < 1 {
		return nil
	}
	c, body := configuration{section: *s, number: int(number(pcfg[0]))}, *s.body
	c.body = &body
	transports, used := []string{""}, ""
	for _, field := range pcfg[1:] {
		switch name, value, _ := strings.Cut(field, "="); {
		case name == "t":
			transports = strings.SplitN(value, "|", maxConfigurations)
		case name == "a":
			choice, _, _ := strings.Cut(value, "|")
			mandatory, _, _ := strings.Cut(choice, "[")
			if mandatory = strings.TrimSuffix(mandatory, ","); mandatory == "" {
				continue
			}
			for _, id := range strings.SplitN(mandatory, ",", maxConfigurations) {
				attribute := s.capability("acap", id)
				if attribute == "" {
					return nil
				}
				key, value, _ := strings.Cut(attribute, ":")
				body.Attributes = append(slices.Clip(body.Attributes), sdp.NewAttribute(key, value))
			}
			used = " a=" + mandatory
		case strings.HasPrefix(name, "+"): // a mandatory extension
			return nil
		}
	}
	var all []configuration
	for _, id := range transports {
		c.acfg = strconv.Itoa(c.number) + used
		if id != "" {
			c.proto, c.acfg = s.capability("tcap", id), strconv.Itoa(c.number)+" t="+id+used
		}
		if c.proto != "" {
			all = append(all, c)
		}
	}
	return all
}

// capability finds a numbered acap or tcap. One tcap line numbers several.
func (s *section) capability(key, id string) string {
	wanted, err := strconv.Atoi(id)
	if err != nil {
		return ""
	}
	for _, value := range append(s.values(key), attributeValues(s.session.Attributes, key)...) {
		start, rest, _ := strings.Cut(value, " ")
		entries := []string{rest}
		if key == "tcap" {
			entries = strings.Fields(rest)
		}
		if i := wanted - int(number(start)); i >= 0 && i < len(entries) {
			return entries[i]
		}
	}
	return ""
}
