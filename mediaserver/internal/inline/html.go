package inline

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

const metaCharset = `<meta charset="utf-8"/>`

func (in *inliner) html(name string, source []byte) []byte {
	var out bytes.Buffer
	var inStyle, declared bool
	declareAt, leading := 0, true
	for tokens := html.NewTokenizer(bytes.NewReader(source)); !in.overLimit(); {
		kind := tokens.Next()
		raw := slices.Clone(tokens.Raw()) // reading the token changes it
		if kind == html.ErrorToken {
			out.Write(raw)
			break
		}
		token := tokens.Token()
		switch {
		case kind == html.TextToken && inStyle:
			raw = in.css(name, raw, nil)
		case kind == html.StartTagToken || kind == html.SelfClosingTagToken:
			declared = declared || declaresCharset(&token) != nil
			if changed := in.tag(name, token); changed != "" {
				raw = []byte(changed)
			}
		}
		out.Write(raw)
		inStyle = kind == html.StartTagToken && token.DataAtom == atom.Style
		opening := kind == html.DoctypeToken || kind == html.CommentToken || kind == html.StartTagToken && (token.DataAtom == atom.Html || token.DataAtom == atom.Head)
		if leading = leading && (opening || len(bytes.TrimSpace(raw)) == 0); leading && opening {
			declareAt = out.Len()
		}
	}
	// The content type says so too, but a handset may save the page and open the file.
	if !declared && utf8.RuneCount(out.Bytes()) != out.Len() {
		return slices.Insert(out.Bytes(), declareAt, []byte(metaCharset)...)
	}
	return out.Bytes()
}

func attribute(t *html.Token, key string) *string {
	if i := slices.IndexFunc(t.Attr, func(a html.Attribute) bool { return a.Key == key }); i >= 0 {
		return &t.Attr[i].Val
	}
	return nil
}

func words(t *html.Token, key string) []string {
	if value := attribute(t, key); value != nil {
		return strings.Fields(strings.ToLower(*value))
	}
	return nil
}

// declaresCharset returns the attribute with which a tag does so, or nil.
func declaresCharset(t *html.Token) *string {
	switch {
	case t.DataAtom != atom.Meta:
		return nil
	case slices.Contains(words(t, "http-equiv"), "content-type"):
		return attribute(t, "content")
	default:
		return attribute(t, "charset")
	}
}

// embedded lists the attributes that name a file to show, by element.
var embedded = map[string][]string{
	"img": {"src"}, "input": {"src"}, "source": {"src"}, "video": {"src", "poster"}, "audio": {"src"},
	"image": {"href", "xlink:href"}, "body": {"background"}, "table": {"background"}, "td": {"background"},
}

var (
	styleEnd     = regexp.MustCompile(`(?i)</(style)`)
	srcsetSource = regexp.MustCompile(`[^\s,]\S*[^\s,]`)
	descriptor   = regexp.MustCompile(`^[\d.]+[wxh](,|$)`)
)

// tag returns what takes the place of a start tag, or nothing if it stays.
func (in *inliner) tag(from string, t html.Token) string {
	if value := declaresCharset(&t); value != nil {
		if strings.HasSuffix(strings.ToLower(*value), "utf-8") {
			return ""
		}
		return metaCharset
	}
	if href := attribute(&t, "href"); t.DataAtom == atom.Link && href != nil && slices.Equal(words(&t, "rel"), []string{"stylesheet"}) {
		name, data, _ := in.fetch(from, *href)
		if name == "" {
			return ""
		}
		style := html.Token{Type: html.StartTagToken, Data: "style", Attr: slices.DeleteFunc(t.Attr, func(a html.Attribute) bool { return a.Key != "media" && a.Key != "id" })}
		return style.String() + string(styleEnd.ReplaceAll(in.css(name, decode(data, "text/css"), nil), []byte(`<\/$1`))) + "</style>"
	}
	before := slices.Clone(t.Attr)
	isIcon := t.DataAtom == atom.Link && slices.ContainsFunc(words(&t, "rel"), func(rel string) bool { return strings.HasSuffix(rel, "icon") })
	for i, a := range before {
		value := &t.Attr[i].Val
		switch {
		case a.Key == "style":
			*value = string(in.css(from, []byte(a.Val), nil))
		case a.Key == "srcset":
			*value = srcsetSource.ReplaceAllStringFunc(a.Val, func(word string) string {
				width := descriptor.FindString(word) // as in "a.png 1x,b.png 2x"
				return width + in.embed(from, word[len(width):])
			})
		case a.Key == "src" && t.DataAtom == atom.Script: // as a URL it keeps its turn, and needs no escaping
			if name, data, _ := in.fetch(from, a.Val); name != "" {
				*value = dataURL("text/javascript;charset=utf-8", decode(data, "text/javascript"))
			}
		case slices.Contains(embedded[t.Data], a.Key), isIcon && a.Key == "href":
			*value = in.embed(from, a.Val)
		}
	}
	if slices.Equal(before, t.Attr) {
		return ""
	}
	return t.String()
}
