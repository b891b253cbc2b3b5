// Package inline makes an HTML page self-contained: UTF-8, with the stylesheets,
// scripts, images and fonts that it refers to inside it. What it does not have to
// change stays byte for byte.
package inline

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/charmap"

	"sharecast/internal/textfile"
)

// The limits of a page.
const (
	MaxSize       = 16 << 20
	maxReferences = 1000
	maxImports    = 8 // within each other
)

// ErrTooLarge says that a page is over a limit.
var ErrTooLarge = fmt.Errorf("a page may have %d MiB with its images and styles, and %d references to them", MaxSize>>20, maxReferences)

// A Loader returns the file of the asset folder that has a name, or false.
type Loader func(name string) (data []byte, contentType string, ok bool)

type inliner struct {
	load       Loader
	size       int
	references int
	missing    []string
}

// Page returns the page that has a name and a source. missing lists the local
// references that could not be loaded, which are left as they are, like those to
// other hosts.
func Page(name string, source []byte, load Loader) (page []byte, missing []string, err error) {
	in := &inliner{load: load, size: len(source)}
	if page = in.html(name, decode(source, "text/html")); in.overLimit() || len(page) > MaxSize {
		return nil, nil, ErrTooLarge
	}
	return page, in.missing, nil
}

func (in *inliner) overLimit() bool { return in.size > MaxSize || in.references > maxReferences }

var (
	cssCharset  = regexp.MustCompile(`^@charset\s+["']([^"']*)["']\s*;`)
	xmlEncoding = regexp.MustCompile(`^(<\?xml[^>]*encoding=["'])([^"']*)`)
)

// decode trusts a byte-order mark, then valid UTF-8, since editors save in it
// without changing what a page declares, and then the declaration. With none it
// takes Windows-1252, as browsers do.
func decode(data []byte, contentType string) []byte {
	text, ok := textfile.Decode(data)
	if mended, mostly := mend(text, ok); mostly {
		text = mended
	} else {
		if declared := cssCharset.FindSubmatch(text); declared != nil {
			contentType += ";charset=" + string(declared[1])
		} else if declared := xmlEncoding.FindSubmatch(text); declared != nil {
			contentType += ";charset=" + string(declared[2])
		}
		// The guess looks at the first kilobyte only, which may be all ASCII.
		encoding, name, _ := charset.DetermineEncoding(text, contentType)
		if strings.HasPrefix(name, "utf-") {
			encoding, _ = charset.Lookup("windows-1252")
		}
		text, _ = encoding.NewDecoder().Bytes(text) // bad bytes are replaced
	}
	return xmlEncoding.ReplaceAll(cssCharset.ReplaceAll(text, nil), []byte("${1}UTF-8"))
}

// mend reads the stray bytes in UTF-8 text as Windows-1252, as a paste leaves
// them. mostly is false if the text is too far from UTF-8 to be that.
func mend(text []byte, valid bool) (mended []byte, mostly bool) {
	if valid {
		return text, true
	}
	good, stray := 0, 0
	for len(text) > 0 {
		r, n := utf8.DecodeRune(text)
		if n > 1 {
			good++
		} else if r == utf8.RuneError {
			r, stray = charmap.Windows1252.DecodeByte(text[0]), stray+1
		}
		mended, text = utf8.AppendRune(mended, r), text[n:]
	}
	return mended, good > 2*stray
}

// fetch loads a reference in the file called from. name is empty if there is
// nothing to put in its place.
func (in *inliner) fetch(from, reference string) (name string, data []byte, contentType string) {
	reference = strings.ReplaceAll(strings.TrimSpace(reference), `\`, "/")
	name, _, _ = strings.Cut(reference, "#")
	name, _, _ = strings.Cut(name, "?")
	if first, _, _ := strings.Cut(name, "/"); name == "" || strings.Contains(first, ":") || strings.HasPrefix(name, "//") {
		return "", nil, ""
	}
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	if !strings.HasPrefix(name, "/") {
		name = path.Join(path.Dir(from), name)
	}
	name = strings.TrimPrefix(path.Clean("/"+name), "/") // as on a web server, nothing is above the root
	if in.references++; in.overLimit() {
		return "", nil, ""
	}
	data, contentType, ok := in.load(name)
	if !ok {
		if !slices.Contains(in.missing, reference) {
			in.missing = append(in.missing, reference)
		}
		return "", nil, ""
	}
	in.size += len(data)
	return name, data, contentType
}

func dataURL(contentType string, data []byte) string {
	return "data:" + contentType + ";base64," + base64.StdEncoding.EncodeToString(data)
}

// embed returns the data URL for a reference, or the reference.
func (in *inliner) embed(from, reference string) string {
	name, data, contentType := in.fetch(from, reference)
	if name == "" {
		return reference
	}
	if _, fragment, ok := strings.Cut(reference, "#"); ok {
		return dataURL(contentType, data) + "#" + url.PathEscape(fragment)
	}
	return dataURL(contentType, data)
}

const cssString = `"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'`

// cssToken matches references, and the comments and strings that may hold
// something like one.
var cssToken = regexp.MustCompile(`(?is)/\*.*?\*/|(@import\s*)?(?:\burl\(\s*(` + cssString + `|[^)"']*)\s*\)|(` + cssString + `))`)

// css inlines a stylesheet. above is the stylesheets that import it.
func (in *inliner) css(from string, text []byte, above []string) []byte {
	return cssToken.ReplaceAllFunc(text, func(token []byte) []byte {
		match := cssToken.FindSubmatch(token)
		isImport, reference := match[1] != nil, match[2]
		if isImport && reference == nil {
			reference = match[3]
		}
		plain := string(bytes.Trim(bytes.TrimSpace(reference), `"'`))
		if !isImport {
			if embedded := in.embed(from, plain); embedded != plain {
				return []byte("url(" + embedded + ")")
			}
			return token
		}
		name, data, _ := in.fetch(from, plain)
		if name == "" {
			return token
		}
		var imported []byte
		if chain := append(slices.Clip(above), from); !slices.Contains(chain, name) && len(chain) <= maxImports {
			imported = in.css(name, decode(data, "text/css"), chain)
		}
		// An import stays one, so its media query and its place in the cascade do too.
		return []byte("@import url(" + dataURL("text/css;charset=utf-8", imported) + ")")
	})
}
