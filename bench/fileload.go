package bench

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"sharecast/control/client"
)

const (
	// fileInterval is how long each image or page share of a load run lasts,
	// before its place goes to the next.
	fileInterval = 5 * time.Second
	fileTimeout  = 30 * time.Second
)

// A fileLoad is the shares of one image or page.
type fileLoad struct {
	handset *fileHandset
	asset   string
	size    int64 // of the file
	sum     []byte
}

// newFileLoad learns what the asset arrives as. An image must be the file
// itself, but a page has its pictures and styles put in.
func newFileLoad(ctx context.Context, h *fileHandset, name string) (*fileLoad, error) {
	asset, err := awaitAsset(ctx, h.api, name)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, fileTimeout)
	defer cancel()
	sum := sha256.New()
	if _, err := h.share(ctx, name, sum); err != nil {
		return nil, err
	} else if asset.Kind != "html" && hex.EncodeToString(sum.Sum(nil)) != asset.SHA256 {
		return nil, fmt.Errorf("asset %q arrived with another hash", name)
	}
	return &fileLoad{h, name, asset.Size, sum.Sum(nil)}, nil
}

// repeat takes one share after another until over is closed.
func (l *fileLoad) repeat(ctx context.Context, c *crowd, transfers *histogram, over <-chan struct{}) {
	for done := false; !done; {
		next, began := time.After(fileInterval), time.Now()
		s, err := l.take(ctx)
		if err != nil {
			c.fail(ctx, err)
		}
		c.mu.Lock()
		if c.result.Started++; err == nil {
			transfers.add(time.Since(began))
		}
		c.active++
		c.mu.Unlock()
		select {
		case <-next:
		case <-over:
			done = true
		}
		if s != nil {
			l.handset.close(ctx, s)
		}
		c.mu.Lock()
		c.active--
		c.mu.Unlock()
	}
}

func (l *fileLoad) take(ctx context.Context) (*fileShare, error) {
	ctx, cancel := context.WithTimeout(ctx, fileTimeout)
	defer cancel()
	sum := sha256.New()
	s, err := l.handset.open(ctx, &client.Play{Asset: l.asset}, sum)
	if err != nil {
		return nil, err
	}
	if _, err := s.await(ctx); err != nil {
		return s, fmt.Errorf("receiving %q: %w", l.asset, err)
	} else if !bytes.Equal(sum.Sum(nil), l.sum) {
		return s, fmt.Errorf("asset %q arrived with another hash", l.asset)
	}
	return s, nil
}
