// Package client is the Go client of Sharecast's JSON API, and holds its wire
// types. It imports only the standard library.
//
// A request that the server refuses fails with a [*Problem].
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// DefaultURL is where a server listens unless told otherwise.
const DefaultURL = "http://127.0.0.1:8080"

// A Client talks to one server. Its zero value uses [DefaultURL], and it is safe
// for concurrent use.
type Client struct {
	// URL is the server's address. "http://" may be left out.
	URL string
	// Token is the bearer token, if the server has one.
	Token string
	// HTTP is nil for a shared client that keeps 64 idle connections to each server.
	HTTP *http.Client
}

var sharedHTTP = &http.Client{Transport: &http.Transport{
	Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 64, IdleConnTimeout: 30 * time.Second,
}}

// maxResponse bounds a JSON response; a full page of sessions is far smaller.
const maxResponse = 256 << 20

// Do sends a request to a path such as "/metrics", and returns the response if
// it is a success. The caller must close its body. header may be nil.
func (c *Client) Do(ctx context.Context, method, path string, header http.Header, body io.Reader) (*http.Response, error) {
	base := strings.TrimRight(cmp.Or(c.URL, DefaultURL), "/")
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	request, err := http.NewRequestWithContext(ctx, method, base+path, body)
	if err != nil {
		return nil, err
	}
	if header != nil {
		request.Header = header.Clone()
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := cmp.Or(c.HTTP, sharedHTTP).Do(request)
	if err != nil || response.StatusCode < http.StatusMultipleChoices {
		return response, err
	}
	defer response.Body.Close()
	problem := &Problem{}
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(problem) != nil || problem.Detail == "" {
		problem.Detail = fmt.Sprintf("%s answered %s", base, response.Status)
	}
	problem.Status = response.StatusCode
	return nil, problem
}

// receive decodes the JSON of a response.
func receive[Out any](response *http.Response, err error) (out Out, _ error) {
	if err != nil {
		return out, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxResponse))
	if err == nil && response.StatusCode != http.StatusNoContent {
		err = json.Unmarshal(body, &out)
	}
	if err != nil {
		return out, fmt.Errorf("reading the response from %s: %w", response.Request.URL.Redacted(), err)
	}
	return out, nil
}

func call[Out any](ctx context.Context, c *Client, method, path string) (Out, error) {
	return receive[Out](c.Do(ctx, method, path, nil, nil)) //nolint:bodyclose // receive closes it
}

func post[In any](ctx context.Context, c *Client, path, idempotencyKey string, in In) (Session, error) {
	return exchange[Session](ctx, c, path, idempotencyKey, in)
}

func exchange[Out, In any](ctx context.Context, c *Client, path, idempotencyKey string, in In) (out Out, _ error) {
	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	header := http.Header{"Content-Type": {"application/json"}}
	if idempotencyKey != "" {
		header.Set("Idempotency-Key", idempotencyKey)
	}
	return receive[Out](c.Do(ctx, http.MethodPost, path, header, bytes.NewReader(body))) //nolint:bodyclose // receive closes it
}

func sessionPath(id string) string { return "/v1/sessions/" + url.PathEscape(id) }

// CreateSession opens a session.
func (c *Client) CreateSession(ctx context.Context, r SessionRequest) (Session, error) {
	return post(ctx, c, "/v1/sessions", r.IdempotencyKey, r)
}

// Session returns one session with its statistics.
func (c *Client) Session(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodGet, sessionPath(id))
}

// Sessions returns all sessions that have not ended, oldest first.
func (c *Client) Sessions(ctx context.Context) ([]Session, error) {
	return pages(ctx, c, "/v1/sessions", func(p SessionPage) ([]Session, string) { return p.Sessions, p.Next })
}

func pages[Page, Item any](ctx context.Context, c *Client, path string, split func(Page) ([]Item, string)) ([]Item, error) {
	all := []Item{}
	for cursor := ""; ; {
		page, err := call[Page](ctx, c, http.MethodGet, path+"?cursor="+url.QueryEscape(cursor))
		if err != nil {
			return nil, err
		}
		items, next := split(page)
		if all, cursor = append(all, items...), next; next == "" {
			return all, nil
		}
	}
}

// Answer completes an offer that the server made.
func (c *Client) Answer(ctx context.Context, id, answer string) (Session, error) {
	return post(ctx, c, sessionPath(id)+"/answer", "", AnswerRequest{answer})
}

// Offer renegotiates a session. The result's LocalSDP is the answer.
func (c *Client) Offer(ctx context.Context, id, offer string) (Session, error) {
	return post(ctx, c, sessionPath(id)+"/offer", "", OfferRequest{offer})
}

// Play starts a play, in place of any other.
func (c *Client) Play(ctx context.Context, id string, play Play) (Session, error) {
	return post(ctx, c, sessionPath(id)+"/play", "", play)
}

// Pause holds the play where it is.
func (c *Client) Pause(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodPost, sessionPath(id)+"/pause")
}

// Resume goes on with a paused play.
func (c *Client) Resume(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodPost, sessionPath(id)+"/resume")
}

// SeekTo moves the play to a position.
func (c *Client) SeekTo(ctx context.Context, id string, position time.Duration) (Session, error) {
	return post(ctx, c, sessionPath(id)+"/seek", "", SeekRequest{position.Milliseconds()})
}

// Stop ends the play, if there is one, and keeps the session.
func (c *Client) Stop(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodPost, sessionPath(id)+"/stop")
}

// DeleteSession ends a session.
func (c *Client) DeleteSession(ctx context.Context, id string) error {
	_, err := call[struct{}](ctx, c, http.MethodDelete, sessionPath(id))
	return err
}

// ClearSession is [Client.DeleteSession], and then waits until the peer of the session's
// call has confirmed the end. A handset takes no other share before that.
func (c *Client) ClearSession(ctx context.Context, id string) error {
	_, err := call[struct{}](ctx, c, http.MethodDelete, sessionPath(id)+"?wait=true")
	return err
}

// MessageBody returns the body of a message that a peer sent. The caller must close it.
func (c *Client) MessageBody(ctx context.Context, messageID string) (io.ReadCloser, error) {
	response, err := c.Do(ctx, http.MethodGet, "/v1/messages/"+url.PathEscape(messageID), nil, nil)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

func assetPath(name string) string { return "/v1/assets/" + url.PathEscape(name) }

// Assets returns all assets, in order of name.
func (c *Client) Assets(ctx context.Context) ([]Asset, error) {
	return pages(ctx, c, "/v1/assets", func(p AssetPage) ([]Asset, string) { return p.Assets, p.Next })
}

// Asset returns one asset.
func (c *Client) Asset(ctx context.Context, name string) (Asset, error) {
	return call[Asset](ctx, c, http.MethodGet, assetPath(name))
}

// PutAsset uploads a file, in place of any of that name.
func (c *Client) PutAsset(ctx context.Context, name string, content io.Reader) (Asset, error) {
	return receive[Asset](c.Do(ctx, http.MethodPut, assetPath(name), nil, content)) //nolint:bodyclose // receive closes it
}

// DeleteAsset removes a file from the asset folder.
func (c *Client) DeleteAsset(ctx context.Context, name string) error {
	_, err := call[struct{}](ctx, c, http.MethodDelete, assetPath(name))
	return err
}
