package visualivr

import (
	"cmp"
	"context"
	_ "embed" // for the phone frame
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"sharecast/apps/visualivr/internal/dialog"
	"sharecast/apps/visualivr/internal/page"
	"sharecast/apps/visualivr/internal/service"
	"sharecast/apps/visualivr/internal/vxml"
)

// A Draft is a file that an author is working on.
type Draft struct {
	// Path is a VoiceXML document, or a service: its folder, its manifest or its ZIP
	// file. A document beside a manifest is read as part of that service.
	Path string
	// Hosts are those that a document with no manifest may fetch from.
	Hosts []string
}

// load returns the document that the path names, or nil if it names a service.
func (d Draft) load() (s *service.Service, entry *url.URL, err error) {
	info, err := os.Stat(d.Path)
	if err != nil {
		return nil, nil, err
	}
	dir, name := filepath.Dir(d.Path), filepath.Base(d.Path)
	_, noManifest := os.Stat(filepath.Join(dir, service.Manifest))
	switch {
	case info.IsDir() || strings.EqualFold(filepath.Ext(name), ".zip"):
		dir, name = d.Path, service.Manifest
		fallthrough
	case noManifest == nil:
		if s, err = service.LoadPath(dir); err != nil || name == service.Manifest || s.EntryFor(name) != nil {
			break
		}
		fallthrough
	default:
		s, err = service.LoadDocument(os.DirFS(dir), name, d.Hosts)
	}
	if p, ok := errors.AsType[*vxml.Problem](err); ok && p.Line == 0 && p.File == service.Manifest && name != service.Manifest && noManifest != nil {
		p.File = d.Path
	} else if ok {
		p.File = filepath.Join(dir, p.File)
	}
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range s.Warnings {
		warning.File = filepath.Join(dir, warning.File)
	}
	return s, s.EntryFor(name), nil
}

// Check writes the warnings and a summary, or returns the first fault with its
// file and line. It fetches nothing.
func Check(w io.Writer, d Draft) error {
	s, _, err := d.load()
	if err != nil {
		return err
	}
	for _, warning := range s.Warnings {
		fmt.Fprintf(w, "%s:%d: warning: %s\n", warning.File, warning.Line, warning.Cause)
	}
	_, err = fmt.Fprintf(w, "%s is valid (documents: %d, warnings: %d)\n", d.Path, len(s.Documents()), len(s.Warnings))
	return err
}

//go:embed preview.html
var previewSource string

var previewPage = template.Must(template.New("").Parse(previewSource))

// A preview is one author's dialog.
type preview struct {
	draft    Draft
	mu       sync.Mutex
	dialog   *dialog.Dialog
	warnings []string // since the last turn
}

// A previewTurn is what the frame's script gets.
type previewTurn struct {
	HTML     string   `json:"html,omitempty"`
	Notes    []string `json:"notes,omitempty"`
	Transfer bool     `json:"transfer"`
}

// Preview returns a page that shows the draft in a phone's frame. The files are
// read again each time that it starts over. Its paths are relative, so it can be
// served in a folder that others cannot guess.
func Preview(d Draft) (http.Handler, error) {
	if _, _, err := d.load(); err != nil {
		return nil, err
	}
	p, mux := &preview{draft: d}, http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		var moments []service.Moment
		s, entry, err := d.load()
		for _, moment := range service.Moments {
			if err == nil && entry == nil && s.Entries[moment] != nil {
				moments = append(moments, moment)
			}
		}
		_ = previewPage.Execute(w, struct { // a browser that has left needs no more
			Path    string
			Moments []service.Moment
		}{d.Path, moments})
	})
	mux.HandleFunc("POST /{action}", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(io.LimitReader(r.Body, page.MaxReply+1)) // a part is refused like any bad reply
		p.mu.Lock()
		defer p.mu.Unlock()
		turn := p.act(r.Context(), r.PathValue("action"), body)
		turn.Notes, p.warnings = append(p.warnings, turn.Notes...), nil
		writeJSON(w, http.StatusOK, turn)
	})
	return mux, nil
}

func (p *preview) act(ctx context.Context, action string, body []byte) previewTurn {
	if action == "start" {
		return p.start(ctx, service.Moment(body))
	} else if p.dialog == nil {
		return previewTurn{}
	}
	switch current, _ := p.dialog.Current(); {
	case action == "transfer" && current.Transfer == "":
		return previewTurn{}
	case action == "transfer" && len(body) == 0:
		return describe(p.dialog.Connected())
	case action == "transfer":
		return describe(p.dialog.NotConnected(ctx, string(body)))
	}
	reply, err := page.ParseReply(body)
	var next dialog.Turn
	if err == nil && reply.Close {
		return previewTurn{HTML: " ", Notes: []string{"The caller closed the visual session."}}
	} else if err == nil {
		next, err = p.dialog.Take(ctx, reply)
	}
	if err != nil {
		return previewTurn{Notes: []string{err.Error()}}
	}
	return describe(next, string(body))
}

func (p *preview) start(ctx context.Context, moment service.Moment) previewTurn {
	s, entry, err := p.draft.load()
	if p.dialog = nil; err != nil {
		return previewTurn{HTML: " ", Notes: []string{err.Error()}}
	}
	warn := func(warning *vxml.Problem) { p.warnings = append(p.warnings, warning.Error()) }
	for _, warning := range s.Warnings {
		warn(warning)
	}
	p.dialog = &dialog.Dialog{Service: s, Caller: "tel:+15550100", Callee: "tel:" + append(s.Numbers, "+15550123")[0], Warn: warn}
	return describe(p.dialog.Begin(ctx, cmp.Or(s.Entries[moment], entry, s.Entries[service.During], s.Entries[service.Ringing], s.Entries[service.After])))
}

func describe(t dialog.Turn, notes ...string) previewTurn {
	html, err := t.HTML()
	note := func(wanted bool, text string) {
		if wanted {
			notes = append(notes, text)
		}
	}
	if p, ok := errors.AsType[*vxml.Problem](t.Fault); ok {
		note(true, strings.TrimSuffix(p.Error()+": "+p.Detail, ": "))
	}
	note(err != nil, fmt.Sprint(err))
	note(t.Keys != "", "Keys: "+t.Keys)
	note(t.Transfer != "", "Transfer to "+t.Transfer)
	note(t.Disconnect, "The call is ended.")
	note(t.Last(), "The dialog is over.")
	return previewTurn{string(html), notes, t.Transfer != ""}
}
