// Package dialog joins a document's screens to pages and their replies. The server
// and the preview both use it.
package dialog

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"time"

	"sharecast/apps/visualivr/internal/page"
	"sharecast/apps/visualivr/internal/service"
	"sharecast/apps/visualivr/internal/vxml"
)

// turnTimeout bounds all the fetches from one page to the next.
const turnTimeout = 15 * time.Second

// A Dialog is one caller's pages. It is for one goroutine.
type Dialog struct {
	Service        *service.Service
	Caller, Callee string // URIs
	// Warn takes the warnings of documents that are fetched.
	Warn func(*vxml.Problem)

	load    vxml.Loader
	entry   *url.URL
	session *vxml.Session // nil after a fault
	current page.Page
	covered *page.Page // the page under a picture, or nil
}

// A Turn is a page to show, and what else is to be done.
type Turn struct {
	page.Page
	// Fault is why the page is an apology, or nil.
	Fault error
}

func (d *Dialog) turn(screen vxml.Screen, fault error) Turn {
	if fault != nil {
		d.session = nil
		screen = vxml.Screen{Prompts: []string{"Sorry, that did not work."}, Choices: []vxml.Choice{{Label: "Start again"}}, Keys: screen.Keys}
	}
	t := Turn{page.Page{Screen: screen, Brand: &d.Service.Brand, ID: rand.Text()[:12]}, fault}
	d.current, d.covered = t.Page, nil
	d.current.Keys, d.current.Disconnect = "", false // they are done once
	return t
}

// Begin leaves whatever was on for a document.
func (d *Dialog) Begin(ctx context.Context, entry *url.URL) Turn {
	ctx, cancel := context.WithTimeout(ctx, turnTimeout)
	defer cancel()
	if d.entry = entry; d.load == nil {
		d.load = d.Service.Loader(d.Warn)
	}
	session, screen, err := vxml.Start(ctx, d.load, entry, d.Caller, d.Callee)
	d.session = session
	return d.turn(screen, err)
}

// Show lays a picture over the current page.
func (d *Dialog) Show(picture page.Image) Turn {
	under := d.covered
	if under == nil && d.current.ID != "" && d.current.Transfer == "" && !d.current.Last() {
		under = new(d.current)
	}
	var screen vxml.Screen
	if under != nil {
		screen.Choices = []vxml.Choice{{Label: "Back"}}
	}
	t := d.turn(screen, nil)
	t.Picture, d.current.Picture, d.covered = picture, picture, under
	return t
}

// Current returns the last page again, if there is one that takes a reply.
func (d *Dialog) Current() (_ Turn, ok bool) {
	return Turn{Page: d.current}, d.current.Choices != nil || d.current.Fields != nil
}

// Take returns the turn after a reply. One that is for another page, or does not
// fit this one, changes nothing and gets [vxml.ErrNoFit].
func (d *Dialog) Take(ctx context.Context, r page.Reply) (Turn, error) {
	_, open := d.Current()
	switch own := d.covered != nil || d.session == nil; {
	case !open || r.Page != d.current.ID || own && r.Choice != 1:
		return Turn{}, vxml.ErrNoFit
	case d.covered != nil:
		d.current, d.covered = *d.covered, nil
		return Turn{Page: d.current}, nil
	case d.session == nil:
		return d.Begin(ctx, d.entry), nil
	}
	ctx, cancel := context.WithTimeout(ctx, turnTimeout)
	defer cancel()
	screen, err := d.session.Answer(ctx, r.Reply)
	if errors.Is(err, vxml.ErrNoFit) {
		return Turn{}, err
	}
	return d.turn(screen, err), nil
}

// Connected ends the dialog after a transfer that worked.
func (d *Dialog) Connected() Turn {
	return d.turn(vxml.Screen{Language: d.current.Language, Prompts: append(d.current.Prompts[:len(d.current.Prompts):len(d.current.Prompts)], "You are connected.")}, nil)
}

// NotConnected goes on after one that did not, with a result such as "busy".
func (d *Dialog) NotConnected(ctx context.Context, result string) Turn {
	ctx, cancel := context.WithTimeout(ctx, turnTimeout)
	defer cancel()
	return d.turn(d.session.Transferred(ctx, result))
}
