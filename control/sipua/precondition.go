package sipua

import (
	"slices"
	"strconv"
	"strings"
)

// A direction is a set of send and recv.
type direction int

var directionNames = []string{"none", "send", "recv", "sendrecv"}

const both direction = 3

func (d direction) String() string { return directionNames[d] }

// reversed is d as the other side says it.
func (d direction) reversed() direction { return d&1<<1 | d>>1 }

// A precondition is what one media section says of its writer's own access
// network (RFC 3312, the segmented status type).
type precondition struct {
	stated             bool
	current, mandatory direction
	endToEnd           bool // it demands the status type that we cannot give
}

// preconditions has an entry for each media section.
type preconditions []precondition

func preconditionsOf(sdp string) (all preconditions) {
	refused := false
	for line := range strings.Lines(sdp) {
		f := strings.Fields(strings.ToLower(line))
		if len(f) > 1 && strings.HasPrefix(f[0], "m=") {
			all, refused = append(all, precondition{}), f[1] == "0"
		}
		if len(f) < 3 || all == nil || refused {
			continue
		}
		p, d := &all[len(all)-1], direction(max(0, slices.Index(directionNames, f[len(f)-1])))
		switch segment := f[len(f)-2]; {
		case f[0] == "a=curr:qos" && segment == "local":
			p.stated, p.current = true, d
		case f[0] == "a=des:qos" && segment == "local":
			if p.stated = true; f[1] == "mandatory" {
				p.mandatory |= d
			}
		case f[0] == "a=des:qos" && segment == "e2e":
			p.endToEnd = p.endToEnd || f[1] == "mandatory"
		}
	}
	return all
}

func (p precondition) met() bool { return p.current&p.mandatory == p.mandatory }

func (all preconditions) met() bool {
	return !slices.ContainsFunc(all, func(p precondition) bool { return !p.met() })
}

func (all preconditions) attainable() bool {
	return !slices.ContainsFunc(all, func(p precondition) bool { return p.endToEnd })
}

// lines is our side of the status table. A server's own network needs no reserving.
func (p precondition) lines() string {
	strength, wanted := "optional", both
	if p.mandatory != 0 {
		strength, wanted = "mandatory", p.mandatory.reversed()
	}
	text := "a=curr:qos local sendrecv\r\na=curr:qos remote " + p.current.reversed().String() +
		"\r\na=des:qos mandatory local sendrecv\r\na=des:qos " + strength + " remote " + wanted.String() + "\r\n"
	if !p.met() {
		text += "a=conf:qos remote " + wanted.String() + "\r\n"
	}
	return text
}

// A describer finishes the application's SDP. It adds the preconditions, and so
// must also keep the version in the o= line.
type describer struct {
	peer    preconditions
	always  bool // state preconditions even before the peer does
	last    string
	version uint64
}

// describe returns what to send for sdp. offer is the peer's, if sdp answers one.
func (d *describer) describe(sdp, offer string) string {
	if offer != "" {
		d.peer = preconditionsOf(offer)
	}
	sections := strings.Split(strings.TrimRight(sdp, "\r\n"), "\r\nm=")
	for i := 1; i < len(sections); i++ {
		p := precondition{stated: d.always && d.peer == nil}
		if i <= len(d.peer) {
			if f := strings.Fields(sections[i]); len(f) > 1 && f[1] == "0" { // a refused stream holds nothing up
				d.peer[i-1] = precondition{}
			}
			p = d.peer[i-1]
		}
		if p.stated {
			sections[i] += "\r\n" + strings.TrimSuffix(p.lines(), "\r\n")
		}
	}
	start, rest, _ := strings.Cut(strings.Join(sections, "\r\nm=")+"\r\n", "\r\no=")
	line, rest, _ := strings.Cut(rest, "\r\n")
	origin := strings.Fields(line)
	if len(origin) != 6 {
		return sdp
	}
	if d.last == "" {
		d.version, _ = strconv.ParseUint(origin[2], 10, 63) // any number will do
	} else if rest != d.last {
		d.version++
	}
	d.last, origin[2] = rest, strconv.FormatUint(d.version, 10)
	return start + "\r\no=" + strings.Join(origin, " ") + "\r\n" + rest
}
