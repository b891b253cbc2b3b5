package rcsphone

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// A Page is what a Visual IVR page shows, for a phone with no browser.
type Page struct {
	ID      string
	Text    []string // its paragraphs and labels
	Choices []string // of its menu
}

// ReadPage reads one.
func ReadPage(content []byte) (p Page) {
	root, err := html.Parse(bytes.NewReader(content))
	if err != nil {
		return p
	}
	for n := range root.Descendants() {
		attribute := func(name string) string {
			if i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name }); i >= 0 {
				return n.Attr[i].Val
			}
			return ""
		}
		switch {
		case attribute("data-page") != "":
			p.ID = attribute("data-page")
		case attribute("data-choice") != "":
			p.Choices = append(p.Choices, firstText(n))
		case n.Type == html.ElementNode && (n.Data == "p" || n.Data == "legend" || attribute("class") == "field"):
			p.Text = append(p.Text, firstText(n))
		}
	}
	return p
}

func firstText(n *html.Node) string {
	for inner := range n.Descendants() {
		if inner.Type == html.TextNode {
			return strings.TrimSpace(inner.Data)
		}
	}
	return ""
}

func (p Page) String() string {
	text := slices.Clone(p.Text)
	for _, choice := range p.Choices {
		text = append(text, "["+choice+"]")
	}
	return strings.Join(text, " ")
}

// Choose returns the reply that picks a choice by its label.
func (p Page) Choose(label string) string {
	return fmt.Sprintf(`<reply page="%s"><choice>%d</choice></reply>`, p.ID, slices.Index(p.Choices, label)+1)
}

// Fill returns the reply with each name and value.
func (p Page) Fill(pairs ...string) string {
	var fields bytes.Buffer
	for pair := range slices.Chunk(pairs, 2) {
		fmt.Fprintf(&fields, `<field name="%s">`, pair[0])
		_ = xml.EscapeText(&fields, []byte(pair[1])) // a buffer takes all
		fields.WriteString("</field>")
	}
	return fmt.Sprintf(`<reply page="%s">%s</reply>`, p.ID, &fields)
}
