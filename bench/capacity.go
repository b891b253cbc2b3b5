package bench

import (
	"context"
	"fmt"
	"strings"
	"time"

	"sharecast/control/client"
)

// CapacityOptions describe a search. Each trial is a load run.
type CapacityOptions struct {
	// LoadOptions.Shares is the first trial's. Its Ramp is lengthened to keep to Rate.
	LoadOptions
	Rate      int     // the most shares to start in a second
	Max       int     // 0 for as many as the server admits
	Precision float64 // the search ends when the answer is known to this fraction
	// Trial, if not nil, is called after each.
	Trial func(LoadResult)
}

// A CapacityResult is the most shares that held the service level, or 0.
type CapacityResult struct {
	Shares int          `json:"shares"`
	Limit  string       `json:"limit"` // what stopped the search
	Trials []LoadResult `json:"trials"`
}

func (r CapacityResult) String() string {
	var b strings.Builder
	for _, t := range r.Trials {
		fmt.Fprintf(&b, "%d shares\t%s\n", t.Shares, t.Brief())
	}
	fmt.Fprintf(&b, "capacity\t%d shares\nlimit\t%s\n", r.Shares, r.Limit)
	return b.String()
}

// Brief is the result in one line.
func (r LoadResult) Brief() string {
	return fmt.Sprintf("%s: %d lost, p99 lateness %.1f ms, p99 start %.1f ms, %.0f µs per share-second, %d streams read", r.Verdict, r.Lost, r.Lateness.P99, r.Start.P99, r.CPU, r.Read)
}

// maxTries bounds the trials of one size on a virtual machine whose host withholds time.
const maxTries = 3

// Capacity searches for the most shares that hold the service level.
func Capacity(ctx context.Context, api *client.Client, o CapacityOptions) (r CapacityResult, err error) {
	status, err := api.Status(ctx)
	if err != nil {
		return r, err
	}
	most := status.MaxSessions - status.Sessions
	if r.Limit = fmt.Sprintf("the server admits %d more sessions", most); o.Max > 0 && o.Max < most {
		most, r.Limit = o.Max, fmt.Sprintf("the search goes no higher than %d", o.Max)
	}
	l, err := prepareLoad(ctx, api, o.LoadOptions)
	if err != nil {
		return r, err
	}
	defer l.remove()
	r.Shares, err = search(o.Shares, most, o.Precision, func(n int) (bool, error) {
		l.options.Ramp = max(o.Ramp, time.Duration(n)*time.Second/time.Duration(max(o.Rate, 1)))
		var trial LoadResult
		for tries := 0; tries == 0 || tries < maxTries && trial.Verdict == Inconclusive && trial.Stolen > noisyHost; tries++ {
			if trial, err = l.run(ctx, n); err != nil {
				return false, err
			}
			if r.Trials = append(r.Trials, trial); o.Trial != nil {
				o.Trial(trial)
			}
		}
		if trial.Verdict != Held {
			r.Limit = fmt.Sprintf("at %d shares, %s", n, strings.Join(trial.Reasons, "; "))
		}
		return trial.Verdict == Held, nil
	})
	return r, err
}

// search doubles until a trial fails, and then halves the gap.
func search(first, most int, precision float64, holds func(n int) (bool, error)) (good int, err error) {
	bad := most + 1
	for n := min(first, most); n > good; {
		ok, err := holds(n)
		if err != nil {
			return good, err
		}
		if ok {
			good = n
		} else {
			bad = n
		}
		if n = min(2*good, most); bad <= most {
			if n = (good + bad) / 2; float64(bad-good) <= precision*float64(good) {
				break
			}
		}
	}
	return good, nil
}
