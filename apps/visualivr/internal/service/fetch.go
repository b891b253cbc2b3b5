package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"time"

	"sharecast/apps/visualivr/internal/vxml"
)

const (
	fetchTimeout = 5 * time.Second
	maxRedirects = 3
	maxWarnings  = 10
)

// Transport carries all fetches. It uses no proxy, so that the allowed hosts are the only ones reached.
var Transport = &http.Transport{MaxIdleConnsPerHost: 64, MaxConnsPerHost: 256, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10}

func isWeb(address *url.URL) bool { return address.Scheme == "http" || address.Scheme == "https" }

// allows takes a listed host with no port to mean the scheme's usual one.
func (s *Service) allows(address *url.URL) error {
	if !isWeb(address) {
		return errors.New("a document is a file of the service's, or has an http or https URL")
	}
	host, usual := strings.ToLower(address.Host), ":80"
	if address.Scheme == "https" {
		usual = ":443"
	}
	if !slices.ContainsFunc(s.hosts, func(listed string) bool { return strings.TrimSuffix(listed, usual) == strings.TrimSuffix(host, usual) }) {
		return refusedHost(host)
	}
	return nil
}

type refusedHost string

func (h refusedHost) Error() string {
	return fmt.Sprintf("the host %.80q is not in the service's allow-hosts", string(h))
}

// Loader returns one for a caller, with cookies of its own. warn takes the warnings
// of each document that is fetched.
func (s *Service) Loader(warn func(*vxml.Problem)) vxml.Loader {
	jar, _ := cookiejar.New(nil) // it never fails
	web := &http.Client{Transport: Transport, Jar: jar, Timeout: fetchTimeout, CheckRedirect: func(r *http.Request, before []*http.Request) error {
		if r.Header.Del("Referer"); len(before) > maxRedirects { // which would hold the values of a GET
			return errRedirects
		}
		return s.allows(r.URL)
	}}
	return func(ctx context.Context, f vxml.Fetch) (*vxml.Document, error) {
		if f.URL.Scheme == localScheme && (f.From == nil || f.From.Scheme == localScheme) {
			if d := s.documents[cleanName(f.URL.Path)]; d != nil {
				return d, nil
			}
			return nil, errors.New("the service has no such document")
		} else if err := s.allows(f.URL); err != nil {
			return nil, err
		}
		d, err := fetch(ctx, web, f)
		for i := 0; err == nil && i < min(len(d.Warnings), maxWarnings); i++ {
			warn(d.Warnings[i])
		}
		return d, err
	}
}

var errRedirects = fmt.Errorf("it redirected more than %d times", maxRedirects)

// fetch names only the host in its errors, since the rest of a URL may hold a caller's values.
func fetch(ctx context.Context, web *http.Client, f vxml.Fetch) (*vxml.Document, error) {
	method, address, body := http.MethodGet, *f.URL, ""
	if f.Post {
		method, body = http.MethodPost, f.Values.Encode()
	} else {
		address.RawQuery = strings.Trim(strings.ReplaceAll(address.RawQuery, " ", "%20")+"&"+f.Values.Encode(), "&")
	}
	request, err := http.NewRequestWithContext(ctx, method, address.String(), strings.NewReader(body))
	if err != nil {
		return nil, errors.New("no request can be made for the URL")
	}
	if request.Header.Set("Accept", "application/voicexml+xml, application/xml, text/xml, */*;q=0.1"); f.Post {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded; charset=utf-8")
	}
	response, err := web.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address.Host, causeOf(err))
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return nil, fmt.Errorf("%s answered %d", address.Host, response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, vxml.MaxDocument+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address.Host, causeOf(err))
	}
	_, parameters, _ := mime.ParseMediaType(response.Header.Get("Content-Type")) // a bad one names no charset
	d, err := vxml.Parse("a document from "+address.Host, response.Request.URL, data, parameters["charset"])
	if p, ok := errors.AsType[*vxml.Problem](err); ok { // a back end's reply may repeat the values too
		p.Cause, p.Detail = "it is not valid VoiceXML", p.Cause
	}
	return d, err
}

func causeOf(err error) error {
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return fmt.Errorf("it did not answer within %v", fetchTimeout)
	} else if host, ok := errors.AsType[refusedHost](err); ok {
		return fmt.Errorf("it redirected, and %w", host)
	} else if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure
	} else if errors.Is(err, errRedirects) {
		return errRedirects
	}
	return errors.New("the exchange failed, in TLS or HTTP")
}
