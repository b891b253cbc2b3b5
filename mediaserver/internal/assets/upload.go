package assets

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"sharecast/codecs/ffmpeg"
)

// An upload is written under a hidden name, and locked meanwhile.
const uploadPrefix = ".upload-"

func lock(f *os.File) error { return syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) }

// removeDeadUploads removes what a crash left, and spares the uploads of other
// servers that share the folder.
func removeDeadUploads(dir string, entries []os.DirEntry) {
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), uploadPrefix) || !entry.Type().IsRegular() {
			continue
		}
		if f, err := os.OpenFile(filepath.Join(dir, entry.Name()), os.O_WRONLY, 0); err == nil {
			if lock(f) == nil {
				_ = os.Remove(f.Name())
			}
			_ = f.Close()
		}
	}
}

// Put stores an asset. The content is checked before it takes the name, so a
// broken upload leaves the folder as it was.
func (l *Library) Put(ctx context.Context, name string, content io.Reader) (d Description, replaced bool, err error) {
	if name, err = checkName(name); err != nil {
		return d, false, err
	}
	target := name
	if e, _, err := l.lookUp(name); err == nil {
		target, replaced = e.path, true
	}
	d, err = l.store(ctx, name, target, content)
	switch {
	case err == nil:
		return d, replaced, nil
	case errors.Is(err, ffmpeg.ErrBadFile):
		return d, false, fmt.Errorf("asset %q: %w: %w", name, ErrBroken, err)
	case errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.EISDIR), errors.Is(err, os.ErrExist), errors.Is(err, errOutside):
		return d, false, fmt.Errorf("%q is %w: a part of it is already a file, a folder, or a link out of the asset folder", name, ErrBadName)
	default:
		return d, false, fmt.Errorf("asset %q: %w", name, err)
	}
}

func (l *Library) store(ctx context.Context, name, target string, content io.Reader) (Description, error) {
	for dir := path.Dir(target); dir != "."; dir = path.Dir(dir) {
		if _, _, err := l.resolve(dir); errors.Is(err, errOutside) {
			return Description{}, err
		}
	}
	root, err := os.OpenRoot(l.config.Dir)
	if err != nil {
		return Description{}, err
	}
	defer root.Close()
	temp := uploadPrefix + rand.Text()
	f, err := root.Create(temp)
	if err != nil {
		return Description{}, err
	}
	defer func() {
		_ = f.Close()
		_ = root.Remove(temp) // it is gone if all went well
	}()
	_ = lock(f) // a file system without locks only keeps what a crash leaves
	size, err := io.Copy(f, io.LimitReader(content, l.config.MaxSize+1))
	if err != nil {
		return Description{}, err
	}
	v, err := l.examine(ctx, name, target, f, size)
	if err == nil {
		err = f.Sync()
	}
	if err == nil {
		err = root.MkdirAll(path.Dir(target), 0o755)
	}
	if err != nil {
		return Description{}, err
	}

	// Under the lock, so that the watcher does not take the file for news.
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.ctx.Err(); err != nil {
		return Description{}, err
	}
	if l.entries[name] == nil && len(l.entries) >= maxAssets {
		return Description{}, fmt.Errorf("%w: the folder already has %d assets", ErrTooLarge, maxAssets)
	}
	if err := root.Rename(temp, target); err != nil {
		return Description{}, err
	}
	info, err := f.Stat()
	if err != nil {
		return Description{}, err
	}
	e := l.entries[name]
	if e == nil {
		e = l.add(name, target)
	}
	l.install(e, v, signatureOf(info))
	return e.describe(), nil
}

// Delete removes an asset's file. Shares that are playing it go on.
func (l *Library) Delete(name string) error {
	e, _, err := l.lookUp(name)
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(l.config.Dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if err := root.Remove(e.path); err != nil {
		return fmt.Errorf("asset %q: %w", e.name, err)
	}
	l.notice(e.path)
	return nil
}
