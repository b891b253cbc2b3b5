// Package page writes a screen as self-contained HTML, and reads the reply that
// the page sends back.
package page

import (
	"bytes"
	_ "embed" // for the page
	"encoding/base64"
	"html/template"
	"strconv"
	"strings"

	"sharecast/apps/visualivr/internal/vxml"
)

// A Brand is how a service's pages look.
type Brand struct {
	Name  string
	Logo  Image // may be empty
	Style string
}

// An Image is a picture's bytes, and a type that begins with "image/".
type Image struct {
	Type    string
	Content []byte
}

// A Page is one screen of a service.
type Page struct {
	vxml.Screen
	Brand   *Brand
	ID      string // that its reply must name
	Picture Image  // may be empty
}

var (
	//go:embed page.html
	source string
	//go:embed page.css
	style string
	//go:embed page.js
	bridge string
)

var layout = template.Must(template.New("").Funcs(template.FuncMap{
	"ordinal": func(i int) string { return strconv.Itoa(i + 1) },
	"bridge":  func() template.JS { return template.JS(bridge) },
	// "<" means nothing in CSS outside a string, and could end the element.
	"styles": func(own string) template.CSS { return template.CSS(style + strings.ReplaceAll(own, "<", `\3c `)) },
	"inline": func(i Image) template.URL {
		return template.URL("data:" + i.Type + ";base64," + base64.StdEncoding.EncodeToString(i.Content))
	},
}).Parse(source))

// HTML writes the page.
func (p *Page) HTML() ([]byte, error) {
	var text bytes.Buffer
	err := layout.Execute(&text, p)
	return text.Bytes(), err
}
