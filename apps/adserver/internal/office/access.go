package office

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"sharecast/apps/adserver/internal/store"
)

type role int

const (
	anyone role = iota
	advertiser
	admin
)

const (
	cookieName    = "adserver"
	loginLifetime = 12 * time.Hour
	maxForm       = 4 << 20
	maxLoginForm  = 8 << 10
)

// csrfOf is what a form must carry. Only a page of the user's own can know it.
func csrfOf(token string) string {
	sum := sha256.Sum256([]byte("csrf " + token))
	return hex.EncodeToString(sum[:16])
}

func (v *visit) admit(need role, handle func(*visit) error) (err error) {
	if cookie, missing := v.r.Cookie(cookieName); missing == nil {
		v.token = cookie.Value
		if v.user, err = v.Store.LoggedIn(v.ctx(), v.token); err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	switch {
	case need > anyone && v.user.ID == 0:
		return v.goTo("/login", nil)
	case need == admin && !v.user.Admin:
		return statusError{http.StatusForbidden, "only an admin may do this"}
	case v.r.Method != http.MethodPost:
		return handle(v)
	case v.r.Pattern == uploadRoute:
		select {
		case v.uploads <- struct{}{}:
			defer func() { <-v.uploads }()
		default:
			return statusError{http.StatusServiceUnavailable, "other uploads are under way; try again in a moment"}
		}
		err = v.readForm(maxFile + maxLoginForm)
	case need == anyone:
		err = v.readForm(maxLoginForm)
	default:
		err = v.readForm(maxForm)
	}
	if err != nil {
		return err
	} else if need > anyone && subtle.ConstantTimeCompare([]byte(v.r.PostFormValue("csrf")), []byte(csrfOf(v.token))) != 1 {
		return statusError{http.StatusForbidden, "the form is from an earlier log-in or another site; load the page again"}
	}
	return handle(v)
}

func (v *visit) readForm(limit int64) error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseForm()
	if err == nil {
		err = v.r.ParseMultipartForm(limit)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return statusError{http.StatusRequestEntityTooLarge, "this form takes " + size(limit) + " at most"}
	} else if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return statusError{http.StatusBadRequest, "the form did not arrive whole"}
	}
	return nil
}

// Failed log-ins within attemptWindow are limited for a name from one address, for
// an address, and for a name. The last is loose, so that locking a user out takes
// many addresses.
const (
	attemptWindow = 15 * time.Minute
	maxPerPair    = 5
	maxPerAddress = 20
	maxPerName    = 100
	maxRemembered = 100_000
)

type attemptKey struct {
	name    [sha256.Size]byte
	address netip.Prefix
}

type attempt struct {
	count int
	first time.Time
}

type attempts struct {
	mu   sync.Mutex
	seen map[attemptKey]attempt
}

// begin counts an attempt before it is judged, so that many at once gain nothing.
// It returns how long to wait if there have been too many, or else what takes it back.
func (a *attempts) begin(name string, from netip.Addr, now time.Time) (wait time.Duration, succeeded func()) {
	network, _ := from.Unmap().Prefix(min(from.Unmap().BitLen(), 64)) // one IPv6 host has a whole network
	pair := attemptKey{sha256.Sum256([]byte(store.Fold(name))), network}
	limits := map[attemptKey]int{pair: maxPerPair, {address: network}: maxPerAddress, {name: pair.name}: maxPerName}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.seen == nil || len(a.seen) > maxRemembered {
		a.forget(now)
	}
	for key, limit := range limits {
		if now.Sub(a.seen[key].first) >= attemptWindow {
			delete(a.seen, key)
		} else if a.seen[key].count >= limit {
			wait = max(wait, attemptWindow-now.Sub(a.seen[key].first))
		}
	}
	if len(a.seen) > maxRemembered {
		wait = max(wait, time.Minute)
	}
	if wait > 0 {
		return wait, nil
	}
	add := func(n int) {
		for key := range limits {
			seen, ok := a.seen[key]
			if !ok {
				seen.first = now
			}
			a.seen[key] = attempt{max(0, seen.count+n), seen.first}
		}
	}
	add(1)
	return 0, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		add(-1)
		delete(a.seen, pair)
	}
}

func (a *attempts) forget(now time.Time) {
	kept := map[attemptKey]attempt{}
	for key, seen := range a.seen {
		if now.Sub(seen.first) < attemptWindow {
			kept[key] = seen
		}
	}
	a.seen = kept
}

// authenticate takes as long for a name that nobody has.
func (v *visit) authenticate(name, password string) (store.User, error) {
	from, _ := netip.ParseAddrPort(v.r.RemoteAddr) // all that have no address share one count
	wait, succeeded := v.attempts.begin(name, from.Addr(), time.Now())
	if wait > 0 {
		v.w.Header().Set("Retry-After", fmt.Sprint(int(wait.Seconds())+1))
		return store.User{}, statusError{http.StatusTooManyRequests, fmt.Sprintf("there have been too many wrong passwords; try again in %d minutes", int(wait.Minutes())+1)}
	}
	u, err := v.Store.UserNamed(v.ctx(), name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return u, err
	}
	if !verify(password, u.Hash) || u.Disabled {
		v.Log.Warn("a log-in failed", "from", from.Addr())
		return u, store.Refusal("the name or the password is wrong")
	}
	succeeded()
	return u, nil
}

func (v *visit) loginPage() error {
	users, err := v.Store.Users(v.ctx())
	if err != nil {
		return err
	}
	return render(v, "login", "Log in", struct {
		Name    string
		NoUsers bool
	}{v.r.PostFormValue("name"), len(users) == 0})
}

func (v *visit) logIn() error {
	u, err := v.authenticate(v.r.PostFormValue("name"), v.r.PostFormValue("password"))
	if v.refused(err) {
		return v.loginPage()
	} else if err != nil {
		return err
	}
	return v.goTo("/campaigns", v.begin(u.ID))
}

func (v *visit) begin(user int64) error {
	token, err := v.Store.LogIn(v.ctx(), user, time.Now().Add(loginLifetime))
	if err == nil {
		v.setCookie(token, int(loginLifetime.Seconds()))
	}
	return err
}

func (v *visit) setCookie(token string, maxAge int) {
	http.SetCookie(v.w, &http.Cookie{
		Name: cookieName, Value: token, Path: "/", MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: v.r.TLS != nil || v.r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

func (v *visit) logOut() error {
	v.setCookie("", -1)
	return v.goTo("/login", v.Store.LogOut(v.ctx(), v.token))
}
