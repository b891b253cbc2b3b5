package vxml

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"sharecast/apps/visualivr/internal/script"
)

// A Fetch asks for a document.
type Fetch struct {
	URL    *url.URL // with no fragment
	From   *url.URL // of the document that asks, or nil
	Values url.Values
	Post   bool
}

// A Loader returns documents. Its errors must not quote a query or a body, except
// in the Detail of a [*Problem].
type Loader func(context.Context, Fetch) (*Document, error)

// A Screen is what the caller sees next. It has choices, fields or a transfer, or
// else it is the last.
type Screen struct {
	Language string
	Prompts  []string
	Choices  []Choice
	Fields   []Field
	// Transfer is where to connect the call. [Session.Transferred] goes on from it.
	Transfer string
	// Disconnect says that the call is to be ended.
	Disconnect bool
	// Keys are those of the choice that led here.
	Keys string
}

// Last reports whether the dialog is over.
func (s *Screen) Last() bool { return s.Choices == nil && s.Fields == nil && s.Transfer == "" }

// A Choice is one of a menu or a field.
type Choice struct {
	Label, Keys string
	Hint        string // what the template in <enumerate> says of it
}

// A Field is one input of a form.
type Field struct {
	Name      string
	Label     string
	Type      Type
	Min, Max  int // digits
	Choices   []Choice
	Typed     string // as it was sent, after a complaint
	Complaint string
}

// A Reply is what the caller did: a choice, counted from 1, or fields by name.
type Reply struct {
	Choice int
	Fields map[string]string
}

// ErrNoFit is returned for a reply that the screen does not ask for.
var ErrNoFit = errors.New("the reply does not fit the page")

// From one screen to the next, a document may do this much.
const (
	maxJumps   = 100
	maxFetches = 10
	maxSteps   = 5000
	maxScreen  = 64 << 10 // bytes of text
)

// A Session is one caller's way through documents. It is for one goroutine, and
// is of no more use after any error but [ErrNoFit].
type Session struct {
	load Loader
	vars *script.Variables

	root, document *Document
	dialog         *node
	forced         *node   // the form item to visit next, or nil
	asked          []*node // the form items of the screen
	screen         Screen

	prompts                      []string // for the next screen
	jumps, fetches, steps, bytes int
}

// A jump leaves the code that is running.
type jump struct {
	from  *node
	to    string // a URL
	item  string // or a form item
	fetch Fetch  // its values and method
	end   bool
}

// Start runs a document up to its first screen. caller and callee are URIs. The
// errors of a session are of the type [*Problem].
func Start(ctx context.Context, load Loader, entry *url.URL, caller, callee string) (*Session, Screen, error) {
	s := &Session{load: load, vars: script.New(caller, callee), document: &Document{Name: "the service", base: entry}}
	screen, err := s.run(ctx, &jump{from: new(node), to: entry.String()}, nil)
	return s, screen, err
}

func (s *Session) problem(n *node, cause string, detail error) error {
	p := &Problem{File: s.document.Name, Line: n.line, Cause: cause}
	if detail != nil {
		p.Detail = detail.Error()
	}
	return p
}

// run goes on until a screen is ready. j and err are the outcome of the code before.
func (s *Session) run(ctx context.Context, j *jump, err error) (Screen, error) {
	s.asked, s.screen = nil, Screen{}
	for err == nil && s.screen.Last() && (j == nil || !j.end) {
		switch {
		case j != nil:
			j, err = nil, s.follow(ctx, j)
		case s.dialog.name == "menu":
			err = s.showMenu()
		default:
			j, err = s.visitItem()
		}
	}
	if err != nil {
		return Screen{}, err
	}
	s.screen.Language, s.screen.Prompts, s.screen.Disconnect = s.document.root.attr("lang"), s.prompts, j != nil && j.from.name == "disconnect"
	s.prompts, s.jumps, s.fetches, s.steps, s.bytes = nil, 0, 0, 0, 0
	return s.screen, nil
}

func (s *Session) follow(ctx context.Context, j *jump) error {
	if s.jumps++; s.jumps > maxJumps {
		return s.problem(j.from, fmt.Sprintf("there were more than %d jumps with nothing for the caller to do", maxJumps), nil)
	}
	if j.item != "" {
		items := s.dialog.all(formItems...)
		i := slices.IndexFunc(items, func(n *node) bool { return n.attr("name") == j.item })
		if i < 0 {
			return s.problem(j.from, "the form has no such item", errors.New(j.item))
		}
		s.forced = items[i]
		return nil
	}
	target, err := s.document.base.Parse(j.to)
	if err != nil {
		return s.problem(j.from, "the target is not a URL", err)
	}
	id, document := target.Fragment, s.document
	leaves := !strings.HasPrefix(j.to, "#") || j.from.name == "submit"
	if leaves {
		if document, err = s.fetch(ctx, j.from, s.document, target, j.fetch); err != nil {
			return err
		}
	}
	dialog := document.dialog(id)
	if dialog == nil {
		return s.problem(j.from, "the target has no such dialog", errors.New(j.to))
	}
	if leaves {
		if err := s.enterDocument(ctx, document, j.from.name == "submit"); err != nil {
			return err
		}
	}
	return s.enterDialog(dialog)
}

func (s *Session) fetch(ctx context.Context, at *node, from *Document, target *url.URL, f Fetch) (*Document, error) {
	if s.fetches++; s.fetches > maxFetches {
		return nil, s.problem(at, fmt.Sprintf("there were more than %d fetches with nothing for the caller to do", maxFetches), nil)
	}
	f.URL, f.From = new(*target), from.URL
	f.URL.Fragment, f.URL.RawFragment = "", ""
	document, err := s.load(ctx, f)
	if _, placed := errors.AsType[*Problem](err); err != nil && !placed {
		err = s.problem(at, err.Error(), nil)
	}
	return document, err
}

// enterDocument keeps the application's variables while its root stays the same (§1.5.2).
func (s *Session) enterDocument(ctx context.Context, d *Document, submitted bool) (err error) {
	root, rootURL := d, d.URL
	if len(d.Links) > 0 && d.Links[0].Root {
		root, rootURL = nil, new(*d.Links[0].URL)
		rootURL.Fragment = ""
	}
	if s.root == nil || s.root.URL.String() != rootURL.String() || root == d && (submitted || s.document == s.root) {
		if root == nil {
			if root, err = s.fetch(ctx, d.root, d, rootURL, Fetch{}); err != nil {
				return err
			}
		}
		s.vars.Reset(script.Application)
		s.vars.Root()
		if s.root, s.document = root, root; err == nil {
			err = s.declare(script.Application, root.root.all("var"))
		}
	}
	s.vars.Reset(script.Document)
	if s.document = d; root == d {
		s.root = d
		s.vars.Root()
		return err
	}
	return cmp.Or(err, s.declare(script.Document, d.root.all("var")))
}

func (s *Session) enterDialog(dialog *node) error {
	s.dialog, s.forced = dialog, nil
	s.vars.Reset(script.Dialog)
	return s.declare(script.Dialog, dialog.all(append([]string{"var"}, formItems...)...))
}

func (s *Session) showMenu() (err error) {
	if s.prompts, err = s.speech(s.prompts, s.dialog); err != nil {
		return err
	}
	for _, n := range s.dialog.all("choice") {
		label, err := s.text(n.children)
		if err != nil {
			return err
		}
		s.screen.Choices = append(s.screen.Choices, Choice{Label: cmp.Or(label, n.keys, "Go on"), Keys: n.keys})
	}
	return s.enumerate(s.dialog, s.screen.Choices)
}

// Answer takes the caller's reply to the last screen, and returns the next. If a
// field is filled wrongly, that is the same screen with a complaint.
func (s *Session) Answer(ctx context.Context, r Reply) (screen Screen, err error) {
	var j *jump
	var keys string
	switch {
	case r.Choice >= 1 && r.Choice <= len(s.screen.Choices) && r.Fields == nil:
		choice := s.dialog.all("choice")[r.Choice-1]
		keys = choice.keys
		j, err = s.target(choice)
	case r.Choice == 0 && s.screen.Fields != nil:
		var values []script.Value
		if values, keys, err = s.validate(r.Fields); values == nil {
			return s.screen, err
		}
		j, err = s.fill(values)
	default:
		return s.screen, ErrNoFit
	}
	screen, err = s.run(ctx, j, err)
	screen.Keys = keys
	return screen, err
}

// Transferred goes on after a transfer that failed, with a result such as "busy".
func (s *Session) Transferred(ctx context.Context, result string) (Screen, error) {
	j, err := s.fill([]script.Value{s.vars.Text(result)})
	return s.run(ctx, j, err)
}
