package mediaserver

import (
	"net/netip"
	"slices"
)

// special are networks where no single receiver lives, or where a cloud keeps
// its own services.
var special = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),
	netip.MustParsePrefix("169.254.0.0/16"),
	netip.MustParsePrefix("224.0.0.0/4"),
	netip.MustParsePrefix("255.255.255.255/32"),
	netip.MustParsePrefix("fe80::/10"),
	netip.MustParsePrefix("ff00::/8"),
}

// destinations is where media may be sent. Whoever writes an SDP chooses the
// address, so without it the server would send to any.
type destinations struct{ allow, deny []netip.Prefix }

func (d destinations) permit(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	holds := func(p netip.Prefix) bool { return p.Contains(addr) }
	if slices.ContainsFunc(d.deny, holds) {
		return false
	}
	if i := slices.IndexFunc(special, holds); i >= 0 {
		return slices.ContainsFunc(d.allow, func(p netip.Prefix) bool { return holds(p) && p.Bits() >= special[i].Bits() })
	}
	return len(d.allow) == 0 || slices.ContainsFunc(d.allow, holds)
}
