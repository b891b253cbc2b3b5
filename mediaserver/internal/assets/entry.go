package assets

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"sharecast/codecs/ffmpeg"
)

// A signature changes whenever a file's content may have.
type signature struct {
	Size, Modified, Changed int64
	Inode                   uint64
}

// retryAfter is when a failure that was not the file's fault is tried again.
const retryAfter = 30 * time.Second

// An entry is one name in the folder. It is under the library's lock.
type entry struct {
	name, path string
	read       signature     // of the file that current or err is about
	reading    chan struct{} // closed when the read in progress ends
	unsettled  bool          // the file is being written
	current    *Version      // in service
	good       *Version      // the last that was prepared in full
	err        error
	retryAt    time.Time
}

func (e *entry) describe() Description {
	d := Description{Name: e.name, Kind: kindByName(e.name), State: Ready, Version: e.current}
	if e.current != nil {
		d.Kind = e.current.Kind
	}
	switch {
	case e.reading != nil || e.unsettled:
		d.State, d.Stale = Preparing, e.current != nil
	case e.err != nil && e.current != nil:
		d.Error, d.Stale = "the new file cannot be used, so the last good version stays in service: "+e.err.Error(), true
	case e.err != nil:
		d.State, d.Error = Failed, e.err.Error()
	case e.current != e.good:
		d.State = Preparing
	}
	return d
}

// notice looks at the file at a path in the folder, and starts reading it if it
// has changed. It returns nil if there is no such file.
func (l *Library) notice(path string) (e *entry, reading <-chan struct{}) {
	name := nameOf(path)
	l.mu.Lock()
	defer l.mu.Unlock()
	// Under the lock, or an upload could fall between the look and the verdict.
	info, err := os.Stat(filepath.Join(l.config.Dir, path))
	e = l.entries[name]
	if err != nil || !info.Mode().IsRegular() {
		if e != nil && e.path == path {
			l.forget(e)
		}
		return nil, nil
	}
	if e == nil {
		if _, _, err := l.resolve(filepath.Dir(path)); err != nil { // a link to a folder outside
			return nil, nil
		}
		if e = l.add(name, path); e == nil {
			return nil, nil
		}
	}
	due := !e.retryAt.IsZero() && time.Now().After(e.retryAt)
	if e.path == path && e.reading == nil && l.ctx.Err() == nil && (e.read != signatureOf(info) || due) {
		e.reading = make(chan struct{})
		l.running.Go(func() { l.update(e) })
	}
	return e, e.reading
}

// add returns nil if the library is full.
func (l *Library) add(name, path string) *entry {
	if len(l.entries) >= maxAssets {
		return nil
	}
	l.entries[name] = &entry{name: name, path: path}
	return l.entries[name]
}

func (l *Library) forget(e *entry) {
	delete(l.entries, e.name)
	l.config.Cache.RemoveNote(l.noteName(e.name))
}

// update reads the file of e once.
func (l *Library) update(e *entry) {
	l.mu.Lock()
	first, before := e.read == signature{} && e.current == nil, e.read
	l.mu.Unlock()
	var remembered *Version
	var read signature
	if first {
		remembered, read = l.recall(e)
	}
	v, read, err := l.read(e, remembered, read)

	l.mu.Lock()
	defer l.mu.Unlock()
	close(e.reading)
	e.reading = nil
	if e.read != before || l.ctx.Err() != nil { // an upload came in between
		return
	}
	if remembered != nil && v != remembered {
		e.current, e.good = remembered, remembered
	}
	switch e.unsettled = errors.Is(err, errUnsettled) || errors.Is(err, fs.ErrNotExist); {
	case e.unsettled:
		l.scanSoon()
	case err != nil:
		e.read = read
		l.fail(e, err)
	default:
		l.install(e, v, read)
	}
}

func (l *Library) fail(e *entry, err error) {
	e.err, e.retryAt = err, time.Time{}
	if !errors.Is(err, ffmpeg.ErrBadFile) && !errors.Is(err, ErrTooLarge) {
		e.retryAt = time.Now().Add(retryAfter)
	}
	l.notify(e)
}

func (l *Library) notify(e *entry) {
	if l.entries[e.name] == e {
		l.config.Notify(e.describe())
	}
}

// install puts v in service, and starts its common renditions.
func (l *Library) install(e *entry, v *Version, read signature) {
	e.current, e.read, e.err, e.retryAt, e.unsettled = v, read, nil, time.Time{}, false
	l.running.Go(func() {
		wanted := func() bool {
			l.mu.Lock()
			defer l.mu.Unlock()
			return e.current == v && l.entries[e.name] == e
		}
		err := l.prepare(v, wanted)
		if err == nil && wanted() {
			l.remember(v, read)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		switch {
		case e.current != v || l.ctx.Err() != nil:
		case err != nil:
			e.current = e.good
			l.fail(e, err)
		default:
			e.good = v
			l.notify(e)
		}
	})
}

// prepare makes the common renditions, one at a time so that most encoders stay
// free for plays.
func (l *Library) prepare(v *Version, wanted func() bool) error {
	if !v.Kind.isMedia() {
		return nil
	}
	select {
	case l.preparers <- struct{}{}:
		defer func() { <-l.preparers }()
	case <-l.ctx.Done():
		return l.ctx.Err()
	}
	for _, spec := range l.commonSpecs(v) {
		if !wanted() {
			break
		}
		if err := v.Rendition(spec).Wait(l.ctx); err != nil {
			return err
		}
	}
	return nil
}
