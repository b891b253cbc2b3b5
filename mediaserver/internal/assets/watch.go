package assets

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// scanDelay gathers a burst of changes into one scan.
	scanDelay = 100 * time.Millisecond
	// scanInterval finds what the kernel does not report: changes on a network
	// volume, and a swap of the folder's own link.
	scanInterval = 3 * time.Second
)

// A watcher scans the whole folder whenever anything in it may have changed.
// That is the same for a copy, a rename and a swapped link, and survives lost
// notifications.
type watcher struct {
	library *Library
	kernel  *fsnotify.Watcher // nil if there are none to be had
	skip    fs.FileInfo
	full    bool
}

func newWatcher(l *Library) *watcher {
	w := &watcher{library: l}
	w.skip, _ = os.Stat(l.config.Skip) // nil matches nothing
	var err error
	if w.kernel, err = fsnotify.NewWatcher(); err != nil {
		l.config.Log.Warn("the asset folder is polled, not watched", "error", err)
	}
	return w
}

func (l *Library) scanSoon() {
	select {
	case l.nudge <- struct{}{}:
	default:
	}
}

func (w *watcher) run() {
	var changes <-chan fsnotify.Event
	var overflows <-chan error
	if w.kernel != nil {
		defer w.kernel.Close()
		changes, overflows = w.kernel.Events, w.kernel.Errors
	}
	timer, soon := time.NewTimer(scanInterval), false
	defer timer.Stop()
	for {
		select {
		case <-w.library.ctx.Done():
			return
		case <-timer.C:
			w.scan()
			timer.Reset(scanInterval)
			soon = false
			continue
		case <-changes:
		case err := <-overflows:
			w.library.config.Log.Debug("changes to the asset folder were lost; scanning it", "error", err)
		case <-w.library.nudge:
		}
		if !soon {
			timer.Reset(scanDelay)
			soon = true
		}
	}
}

func (w *watcher) scan() {
	l := w.library
	seen := map[string]bool{}
	w.walk(".", nil, seen)
	var missing []string
	l.mu.Lock()
	for _, e := range l.entries {
		if !seen[e.path] {
			missing = append(missing, e.path)
		}
	}
	l.mu.Unlock()
	for _, path := range missing {
		l.notice(path)
	}
	if full := len(seen) > maxAssets; full != w.full {
		if w.full = full; full {
			l.config.Log.Warn("the asset folder has too many files, and some are left out", "limit", maxAssets)
		}
	}
}

// walk follows links to folders inside the asset folder, except round a loop.
func (w *watcher) walk(dir string, above []string, seen map[string]bool) {
	l := w.library
	root, relative, err := l.resolve(dir)
	if err != nil || len(above) >= maxDepth || slices.Contains(above, relative) {
		return
	}
	resolved := filepath.Join(root, relative)
	if w.kernel != nil {
		_ = w.kernel.Add(resolved) // the interval covers a folder that cannot be watched
	}
	files, _ := os.ReadDir(resolved) // what cannot be listed has no assets
	for _, file := range files {
		p := path.Join(dir, file.Name())
		if _, err := checkName(nameOf(p)); err != nil || len(seen) > maxAssets {
			continue
		}
		if !file.Type().IsRegular() {
			if info, err := os.Stat(filepath.Join(resolved, file.Name())); err == nil && info.IsDir() {
				if !os.SameFile(info, w.skip) {
					w.walk(p, append(slices.Clip(above), relative), seen)
				}
				continue
			}
		}
		seen[p] = true
		l.notice(p)
	}
}
