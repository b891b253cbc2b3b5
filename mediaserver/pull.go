package mediaserver

import (
	"context"
	"math"
	"path"

	"sharecast/mediaserver/internal/assets"
	"sharecast/mediaserver/internal/negotiate"
	"sharecast/msrp"
)

// pulled returns the play for the asset that a peer's file selector names
// (RFC 5547 §8.3.2). A name may leave out the folder, and must then be unique.
func (s *Server) pulled(ctx context.Context, f *negotiate.File) (*Play, error) {
	matches := func(v *assets.Version) bool {
		if v.Kind == assets.HTML { // its size and hash are those of the self-contained page
			return f.Name != ""
		}
		if f.HasSize && f.Size != v.Size || f.Type != "" && !(msrp.Types{f.Type}).Accepts(v.ContentType) {
			return false
		}
		sum, err := v.Verify()
		return err == nil && (f.SHA1 == "" || f.SHA1 == sum)
	}
	if v, err := s.library.Get(ctx, f.Name); err == nil && matches(v) {
		return &Play{Assets: []string{v.Name}}, nil
	}
	var found []string
	all, _ := s.library.List("", math.MaxInt)
	for _, d := range all {
		if d.Version != nil && ctx.Err() == nil && (f.Name == "" || path.Base(d.Name) == f.Name) && matches(d.Version) {
			found = append(found, d.Name)
		}
	}
	if len(found) == 0 || len(found) > 1 && f.SHA1 == "" {
		return nil, refuse(CodeAssetNotFound, "%d assets match the file-selector, whose name is %.80q; it must match one", len(found), f.Name)
	}
	return &Play{Assets: found[:1]}, nil
}
