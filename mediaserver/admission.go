package mediaserver

import (
	"cmp"
	"sync"
	"syscall"
)

// A claim is what a session holds of the server's capacity.
type claim struct {
	sessions  int // 1, or 0 once it has ended
	files     int
	bandwidth int64
}

func (c claim) replacing(part, with claim) claim {
	return claim{c.sessions - part.sessions + with.sessions, c.files - part.files + with.files, c.bandwidth - part.bandwidth + with.bandwidth}
}

// admission keeps the sum of all claims within the limits.
type admission struct {
	limit claim // with no bandwidth for no limit

	mu       sync.Mutex
	used     claim
	draining bool
}

// filesPerLink is an RTP and an RTCP socket, or an MSRP connection and a file.
const filesPerLink = 2

func newAdmission(c *Config, portPairs int) *admission {
	files := syscall.Rlimit{Cur: 1024}
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) // the usual limit stands in
	// The rest are for API connections, the cache and child processes, which must
	// keep working when the server is full.
	all := int(min(files.Cur, 1<<30))
	limit := claim{files: all - min(all/4, 1024), bandwidth: c.MaxBandwidth}
	limit.sessions = cmp.Or(c.MaxSessions, min(portPairs, limit.files/filesPerLink))
	return &admission{limit: limit}
}

// change replaces a claim, if the new one fits.
func (a *admission) change(held *claim, wanted claim) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	next := a.used.replacing(*held, wanted)
	switch {
	case wanted.sessions > held.sessions && a.draining:
		return refuse(CodeDraining, "the server is shutting down; use another")
	case wanted.sessions > held.sessions && next.sessions > a.limit.sessions:
		return refuse(CodeSessionLimit, "the server has its limit of %d sessions; end one, or raise --max-sessions", a.limit.sessions)
	case wanted.files > held.files && next.files > a.limit.files:
		return refuse(CodeSessionLimit, "the server is at its limit of open files; end a session, or raise the limit (ulimit -n)")
	case wanted.bandwidth > held.bandwidth && a.limit.bandwidth > 0 && next.bandwidth > a.limit.bandwidth:
		return refuse(CodeBandwidthLimit, "the session needs %d kbit/s and %d are left; offer a lower b=AS, end a session, or raise --max-bandwidth",
			wanted.bandwidth/1000, (a.limit.bandwidth-a.used.bandwidth+held.bandwidth)/1000)
	}
	a.used, *held = next, wanted
	return nil
}

// restore undoes a change, whether or not the old claim still fits.
func (a *admission) restore(held *claim, before claim) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.used, *held = a.used.replacing(*held, before), before
}

// release gives back a whole claim, and calls announce in the same instant:
// whoever hears of it finds the capacity free, and a server that finds it free
// cannot close before the announcement.
func (a *admission) release(held *claim, announce func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.used = a.used.replacing(*held, claim{})
	*held = claim{}
	announce()
}

// spare is the bandwidth that no claim holds, and whether there is a limit.
func (a *admission) spare() (bandwidth int64, limited bool) {
	if a.limit.bandwidth == 0 {
		return 0, false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.limit.bandwidth - a.used.bandwidth, true
}

func (a *admission) drain() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.draining = true
}

func (a *admission) status() Status {
	a.mu.Lock()
	defer a.mu.Unlock()
	return Status{
		Draining: a.draining,
		Sessions: a.used.sessions, MaxSessions: a.limit.sessions,
		Bandwidth: a.used.bandwidth, MaxBandwidth: a.limit.bandwidth,
	}
}
