package sipua

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// A Target is whom a request outside a dialog is for, and how it gets there.
type Target struct {
	// To and From are sip:, sips: or tel: URIs. From defaults to our own address.
	To, From string
	// Route is up to 8 proxies, nearest first. A tel: URI needs one.
	Route []string
	// Username and Password answer a digest challenge.
	Username, Password string
	// FeatureTags, such as "+g.3gpp.cs-voice", go on Contact.
	FeatureTags []string
	// Header is up to 32 more headers, other than those that the agent writes.
	Header Header
	// Preconditions puts QoS preconditions in the offer of a call.
	Preconditions bool
}

const (
	maxRoutes      = 8
	maxHeaders     = 32
	maxHeaderValue = 2048
)

var (
	plainURI   = regexp.MustCompile(`^(sips?|tel):[!#-;=?-~]{1,512}$`)
	ownHeaders = strings.Fields("via from to call-id cseq contact route record-route max-forwards content-length content-type " +
		"session-expires min-se rseq rack authorization proxy-authorization")
)

// IsPlainURI reports whether text is a sip:, sips: or tel: URI that can stand
// between angle brackets in a header.
func IsPlainURI(text string) bool { return plainURI.MatchString(text) }

// Check reports whether a request can be made for t.
func (t *Target) Check() error {
	if len(t.Route) > maxRoutes || len(t.Header) > maxHeaders {
		return fmt.Errorf("a request has %d routes and %d more headers at most", maxRoutes, maxHeaders)
	}
	for _, uri := range append([]string{t.To, cmp.Or(t.From, t.To)}, t.Route...) {
		if !IsPlainURI(uri) || sip.ParseUri(uri, new(sip.Uri)) != nil {
			return fmt.Errorf("%.80q is not a URI such as sip:alice@127.0.0.1:5070 or tel:+15550100", uri)
		}
	}
	if _, err := hopOf(append(slices.Clip(t.Route), t.To)[0]); err != nil {
		return fmt.Errorf("%w; a tel: URI needs a proxy", err)
	}
	for _, f := range t.Header {
		if slices.Contains(ownHeaders, strings.ToLower(longName(f.Name))) || len(f.Name)+len(f.Value) > maxHeaderValue {
			return fmt.Errorf("the header %.40q is one that the server writes itself, or has more than %d bytes", f.Name, maxHeaderValue)
		}
	}
	return append(Header{{"Contact", tagParams(t.FeatureTags)}, {"Username", t.Username}}, t.Header...).check()
}

func (a *Agent) outgoing(t *Target, method sip.RequestMethod, key callKey) *outgoing {
	o := &outgoing{
		method: method, uri: t.To, to: "<" + t.To + ">", from: "<" + cmp.Or(t.From, "sip:"+a.addr.String()) + ">;tag=" + key.localTag,
		callID: key.id, sequence: 1, header: slices.Clone(t.Header), hasContact: true, contactTag: tagParams(t.FeatureTags),
	}
	for _, route := range t.Route {
		if _, loose := param(route, "lr"); !loose { // people leave it out, and no proxy of today is a strict router
			route += ";lr"
		}
		o.routes = append(o.routes, "<"+route+">")
	}
	return o
}

// again is o as a new transaction with other headers.
func (o *outgoing) again(h Header) *outgoing {
	next := *o
	next.sequence, next.branch, next.flow, next.header = o.sequence+1, "", nil, h
	return &next
}

// Options asks a peer what it can do, and returns its final response. If it does
// not answer, that is a 408, and if the request cannot be sent, a 503.
func (a *Agent) Options(ctx context.Context, t Target) (*Response, error) {
	if err := t.Check(); err != nil {
		return nil, err
	}
	o := a.outgoing(&t, sip.OPTIONS, callKey{rand.Text(), rand.Text()[:16]})
	o.header = append(o.header, Field{"Accept", typeSDP})
	for {
		final := make(chan *Response, 1)
		abandon := a.ask(ctx, o, func(r *Response) {
			if r.Status >= 200 && len(final) == 0 {
				final <- r
			}
		})
		select {
		case r := <-final:
			h, challenged := t.authorize(o, r)
			if !challenged {
				return r, nil
			}
			o = o.again(h)
		case <-ctx.Done():
			abandon()
			return nil, ctx.Err()
		}
	}
}
