package sipua

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"
)

// authorize returns the headers of o with an answer to the challenge in r. ok is
// false if there is none to answer, or it has been answered before.
func (t *Target) authorize(o *outgoing, r *Response) (h Header, ok bool) {
	asked, given := "WWW-Authenticate", "Authorization"
	if r.Status == 407 {
		asked, given = "Proxy-Authenticate", "Proxy-Authorization"
	}
	if r.Status != 401 && r.Status != 407 || t.Username == "" || o.header.Get(given) != "" {
		return nil, false
	}
	for _, f := range r.Header {
		if challenge, err := digest.ParseChallenge(f.Value); err == nil && strings.EqualFold(f.Name, asked) {
			credentials, err := digest.Digest(challenge, digest.Options{Method: string(o.method), URI: o.uri, Username: t.Username, Password: t.Password, Count: 1})
			if err == nil {
				return append(slices.Clip(o.header), Field{given, credentials.String()}), true
			}
		}
	}
	return nil, false
}

const (
	nonceLifetime = time.Minute
	// maxAnswers bounds the credentials that are remembered against replay.
	maxAnswers = 200_000
)

// A Guard lets in trusted networks, and peers that know a password. Its Admit
// suits [Config]. Its fields must not change once it is in use.
type Guard struct {
	Trusted []netip.Prefix
	Realm   string
	// Passwords are by user name. With none, all other peers get 403.
	Passwords map[string]string

	mu     sync.Mutex
	secret string
	// Each nonce outlives at most one turn of these.
	used, usedBefore map[string]struct{}
	turned           time.Time
}

// Admit returns nil for a request that may go on, and otherwise its response.
func (g *Guard) Admit(r *Request) *Response {
	if slices.ContainsFunc(g.Trusted, func(p netip.Prefix) bool { return p.Contains(r.Source.Addr()) }) {
		return nil
	}
	if len(g.Passwords) == 0 {
		return &Response{Status: 403}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	if g.secret == "" {
		g.secret = rand.Text()
	}
	if now.Sub(g.turned) > nonceLifetime {
		g.used, g.usedBefore, g.turned = map[string]struct{}{}, g.used, now
	}
	challenge := &digest.Challenge{Realm: g.Realm, Nonce: g.nonce(strconv.FormatInt(now.Unix(), 16), rand.Text()[:8], r), Algorithm: "MD5", QOP: []string{"auth"}}
	for _, f := range r.Header {
		c, err := digest.ParseCredentials(f.Value)
		if err != nil || !strings.EqualFold(f.Name, "Authorization") || c.Realm != g.Realm {
			continue
		}
		if !g.knows(c, r.Method) {
			return &Response{Status: 403}
		}
		if challenge.Stale = !g.fresh(c, r, now); !challenge.Stale {
			return nil
		}
	}
	return &Response{Status: 401, Header: Header{{"WWW-Authenticate", challenge.String()}}}
}

// nonce needs no state: it is signed, for one source address.
func (g *Guard) nonce(issued, salt string, r *Request) string {
	mac := hmac.New(sha256.New, []byte(g.secret))
	fmt.Fprintln(mac, issued, salt, r.Source.Addr())
	return fmt.Sprintf("%s.%s.%.16x", issued, salt, mac.Sum(nil))
}

func (g *Guard) knows(c *digest.Credentials, method string) bool {
	password, known := g.Passwords[c.Username]
	challenge := &digest.Challenge{Realm: g.Realm, Nonce: c.Nonce, Algorithm: "MD5"}
	if c.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	want, err := digest.Digest(challenge, digest.Options{Method: method, URI: c.URI, Username: c.Username, Password: password, Count: c.Nc, Cnonce: c.Cnonce})
	return err == nil && hmac.Equal([]byte(want.Response), []byte(strings.ToLower(c.Response))) && known
}

// fresh reports whether credentials are for a recent nonce of ours, and not a replay.
func (g *Guard) fresh(c *digest.Credentials, r *Request, now time.Time) bool {
	parts := append(strings.Split(c.Nonce, "."), "")
	issued, _ := strconv.ParseInt(parts[0], 16, 64) // a bad one is not ours
	answer := strings.ToLower(c.Response)
	_, used := g.used[answer]
	_, usedBefore := g.usedBefore[answer]
	if !hmac.Equal([]byte(c.Nonce), []byte(g.nonce(parts[0], parts[1], r))) || now.Sub(time.Unix(issued, 0)) > nonceLifetime || used || usedBefore || len(g.used) >= maxAnswers {
		return false
	}
	g.used[strings.Clone(answer)] = struct{}{}
	return true
}
