package cache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"sharecast/codecs/ffmpeg"
)

// A Source is the cache's own copy of one version of an asset. The user's file
// can be overwritten at any moment, and a running share may yet need another
// rendition of what it began with.
//
// The copy is spared from eviction while the Source is reachable.
type Source struct {
	Hash string // SHA-256, in hexadecimal
	Size int64
	// Info is set by the caller, before any rendition is asked for.
	Info ffmpeg.Info
	// Original opens the user's file, to restore a copy that is lost or damaged.
	Original func() (*os.File, error)

	cache *Cache
	path  string
}

// Copy stores what r holds.
func (c *Cache) Copy(r io.Reader) (*Source, error) {
	f, err := c.createTemp()
	if err != nil {
		return nil, err
	}
	defer discard(f)
	sum := sha256.New()
	size, err := io.Copy(io.MultiWriter(f, sum), r)
	if err != nil {
		return nil, err
	}
	s := c.Recall(hex.EncodeToString(sum.Sum(nil)), size)
	if err := os.Rename(f.Name(), s.path); err != nil {
		return nil, err
	}
	c.trim()
	return s, nil
}

// Recall returns the source that [Cache.Copy] stored, perhaps in an earlier run.
func (c *Cache) Recall(hash string, size int64) *Source {
	s := &Source{Hash: hash, Size: size, cache: c, path: filepath.Join(c.dir, filepath.Base(hash)+".source")}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pins[s.path]++
	runtime.AddCleanup(s, c.unpin, s.path)
	return s
}

func (c *Cache) unpin(path string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pins[path]--; c.pins[path] == 0 {
		delete(c.pins, path)
	}
}

// Probe describes the source as media.
func (s *Source) Probe(ctx context.Context) (ffmpeg.Info, error) {
	defer runtime.KeepAlive(s)
	return ffmpeg.Probe(ctx, s.path)
}

var errSourceLost = errors.New("this version has been replaced in the asset folder, and its copy in the cache is gone")

// Verify makes sure that the copy is there and whole.
func (s *Source) Verify() error {
	if f, err := os.Open(s.path); err == nil {
		sum := sha256.New()
		_, err = io.Copy(sum, f)
		_ = f.Close()
		if err == nil && hex.EncodeToString(sum.Sum(nil)) == s.Hash {
			return nil
		}
	}
	original, err := s.Original()
	if err != nil {
		return errSourceLost
	}
	defer original.Close()
	restored, err := s.cache.Copy(io.LimitReader(original, s.Size))
	if err == nil && restored.Hash != s.Hash {
		return errSourceLost
	}
	return err
}
