package bench

import (
	"bufio"
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"sharecast/control/client"
	"sharecast/internal/proc"
)

// usage is the server's own account of itself, from its metrics, and what
// this program and this machine had used by then.
type usage struct {
	at                                    time.Time
	cpuSeconds, memory, bytes             float64
	bridgeHits, bridgeMisses, bridgeWaits float64
	playsStopped                          float64
	own                                   time.Duration
	machine                               proc.Machine
}

func readUsage(ctx context.Context, api *client.Client) (usage, error) {
	response, err := api.Do(ctx, http.MethodGet, "/metrics", nil, nil)
	if err != nil {
		return usage{}, err
	}
	defer response.Body.Close()
	u := usage{at: time.Now(), own: proc.OwnTime(), machine: proc.ReadMachine()}
	fields := map[string]*float64{
		"process_cpu_seconds_total": &u.cpuSeconds, "process_resident_memory_bytes": &u.memory, "sharecast_rtp_bytes_total": &u.bytes,
		"sharecast_bridge_hits_total": &u.bridgeHits, "sharecast_bridge_misses_total": &u.bridgeMisses, "sharecast_bridge_waits_total": &u.bridgeWaits,
		`sharecast_plays_finished_total{reason="stopped"}`: &u.playsStopped,
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		if name, value, _ := strings.Cut(lines.Text(), " "); fields[name] != nil {
			if *fields[name], err = strconv.ParseFloat(value, 64); err != nil {
				return u, err
			}
		}
	}
	if lines.Err() == nil && u.memory == 0 {
		return u, errors.New("the server's metrics do not have its CPU time and memory")
	}
	return u, lines.Err()
}

func during(ctx context.Context, api *client.Client, run func() error) (before, after usage, err error) {
	if before, err = readUsage(ctx, api); err != nil {
		return before, after, err
	}
	if err := run(); err != nil {
		return before, after, err
	}
	after, err = readUsage(ctx, api)
	return before, after, err
}

// cores returns how many the server and this program kept busy since before.
func (u *usage) cores(before *usage) (server, own float64) {
	seconds := u.at.Sub(before.at).Seconds()
	return (u.cpuSeconds - before.cpuSeconds) / seconds, (u.own - before.own).Seconds() / seconds
}

// spare returns the parts of this machine's time since before that were idle, and
// withheld by its host. If it cannot tell, all was idle.
func (u *usage) spare(before *usage) (idle, stolen float64) {
	total := (u.machine.Total - before.machine.Total).Seconds()
	if total <= 0 {
		return 1, 0
	}
	return (u.machine.Idle - before.machine.Idle).Seconds() / total, (u.machine.Stolen - before.machine.Stolen).Seconds() / total
}

func (u *usage) kbps(before *usage) float64 {
	return (u.bytes - before.bytes) * 8 / 1000 / u.at.Sub(before.at).Seconds()
}

// cpuPerStream is in microseconds per stream-second.
func (u *usage) cpuPerStream(before *usage, streams int) float64 {
	server, _ := u.cores(before)
	return server * 1e6 / float64(streams)
}
