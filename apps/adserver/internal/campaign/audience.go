package campaign

import (
	"slices"
	"strings"
	"sync"
	"time"
)

// Numbers is a set of numbers. One that ends in "*" stands for all that begin so.
type Numbers map[string]struct{}

// Has reports whether a number is in the set.
func (n Numbers) Has(number string) bool {
	_, found := n[number]
	for end := 0; end <= len(number) && !found && len(n) > 0; end++ {
		_, found = n[number[:end]+"*"]
	}
	return found
}

// maxSubscribers bounds a cap's memory. While it is full, no other gets an ad.
const maxSubscribers = 2_000_000

// A Cap allows each subscriber so many ads in any period. It is safe for concurrent use.
type Cap struct {
	Ads    int // 0 for no limit
	Period time.Duration

	mu      sync.Mutex
	offered map[string][]int64 // in Unix seconds, oldest first
}

func (c *Cap) recent(number string, now time.Time) []int64 {
	times := c.offered[number]
	first, _ := slices.BinarySearch(times, now.Add(-c.Period).Unix()+1)
	return times[first:]
}

// Take counts an ad, or reports that the subscriber has had enough.
func (c *Cap) Take(number string, now time.Time) bool {
	if c.Ads == 0 {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.offered == nil {
		c.offered = map[string][]int64{}
	}
	c.forgetSome(now)
	times := c.recent(number, now)
	if len(times) >= c.Ads || times == nil && len(c.offered) >= maxSubscribers {
		return false
	}
	c.offered[strings.Clone(number)] = append(times, now.Unix())
	return true
}

// forgetSome looks at a few subscribers, which a map gives at random, so that
// those who no longer call are dropped faster than new ones come.
func (c *Cap) forgetSome(now time.Time) {
	looked := 0
	for number := range c.offered {
		if len(c.recent(number, now)) == 0 {
			delete(c.offered, number)
		}
		if looked++; looked == 4 {
			return
		}
	}
}

// Allows reports whether Take would.
func (c *Cap) Allows(number string, now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Ads == 0 || len(c.recent(number, now)) < c.Ads
}

// Refund undoes the last Take, for an ad that was never offered.
func (c *Cap) Refund(number string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if times := c.offered[number]; len(times) > 0 {
		c.offered[number] = times[:len(times)-1]
	}
}
