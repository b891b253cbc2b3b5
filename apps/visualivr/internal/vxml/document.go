package vxml

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sharecast/apps/visualivr/internal/script"
)

// A Document is one that has been checked. It never changes.
type Document struct {
	Name     string   // for people
	URL      *url.URL // with no fragment
	Warnings []*Problem
	Links    []Link // to other documents, as far as they are written out

	root    *node
	base    *url.URL
	dialogs []*node
}

// A Link is a reference to a document, and perhaps to a dialog in it.
type Link struct {
	URL  *url.URL
	Line int
	Root bool // it names an application's root, which needs no dialog
}

func (d *Document) dialog(id string) *node {
	if i := slices.IndexFunc(d.dialogs, func(n *node) bool { return id == "" || n.attr("id") == id }); i >= 0 {
		return d.dialogs[i]
	}
	return nil
}

// Has reports whether there is a dialog with an id, or for "" any at all.
func (d *Document) Has(id string) bool { return d.dialog(id) != nil }

// Where elements may stand.
const (
	inCode   = " block filled if "
	inSpeech = inCode + "prompt audio enumerate menu choice field transfer "
)

var parents = map[string]string{
	"form": " vxml ", "menu": " vxml ", "choice": " menu ", "field": " form ", "block": " form ", "transfer": " form ",
	"filled": " form field transfer ", "option": " field ", "grammar": " field ", "var": " vxml form" + inCode, "elseif": " if ", "else": " if ",
	"assign": inCode, "clear": inCode, "if": inCode, "goto": inCode, "submit": inCode, "exit": inCode, "disconnect": inCode,
	"prompt": inCode + "menu field transfer ", "value": inSpeech, "audio": inSpeech, "enumerate": inSpeech,
}

var (
	voiceOnly = strings.Fields("noinput nomatch help reprompt property meta metadata log break mark lexicon desc")
	// markup says how text is spoken. The text stays.
	markup = strings.Fields("emphasis say-as prosody voice p s paragraph sentence sub phoneme")
)

type checker struct {
	*Document
	fault *Problem
	form  *node
}

func (c *checker) fail(n *node, format string, args ...any) {
	if c.fault == nil {
		c.fault = &Problem{File: c.Name, Line: n.line, Cause: fmt.Sprintf(format, args...)}
	}
}

func (c *checker) warn(n *node, format string, args ...any) {
	c.Warnings = append(c.Warnings, &Problem{File: c.Name, Line: n.line, Cause: fmt.Sprintf(format, args...)})
}

// Parse reads and checks a document. encoding is what a web server said, or empty.
// Its error is a [*Problem].
func Parse(name string, address *url.URL, data []byte, encoding string) (*Document, error) {
	root, problem := parseTree(name, data, encoding)
	if problem != nil {
		return nil, problem
	}
	c := &checker{Document: &Document{Name: name, URL: address, base: address, root: root, dialogs: root.all("form", "menu")}}
	if base := root.attr("base"); base != "" {
		c.base = cmp.Or(c.resolve(root, base), c.base)
	}
	if version := root.attr("version"); version != "2.0" && version != "2.1" {
		c.warn(root, "the version is %q, and it is read as 2.1", version)
	}
	if application := root.attr("application"); application != "" {
		c.Links = append(c.Links, Link{c.resolve(root, application), root.line, true})
	}
	c.unique(c.dialogs, "id")
	if c.walk(root); c.fault != nil {
		return nil, c.fault
	}
	return c.Document, nil
}

func (c *checker) unique(nodes []*node, attribute string) {
	seen := map[string]bool{}
	for _, n := range nodes {
		if value := n.attr(attribute); seen[value] && value != "" {
			c.fail(n, "the %s %q is used twice", attribute, value)
		} else {
			seen[value] = true
		}
	}
}

// walk checks the children of n, and takes out those that have no part on a screen.
func (c *checker) walk(n *node) {
	var kept []*node
	for queue := n.children; len(queue) > 0; {
		child := queue[0]
		switch queue = queue[1:]; {
		case child.name == "":
			kept = append(kept, child)
		case slices.Contains(markup, child.name):
			space := []*node{}
			if child.name == "p" || child.name == "s" {
				space = append(space, &node{text: " "})
			}
			queue = slices.Concat(child.children, space, queue)
		case child.name == "break":
			kept = append(kept, &node{text: " "})
		case isVoiceOnly(child, n):
		case parents[child.name] == "":
			c.warn(child, "<%s> is not supported, and is left out", child.name)
		case !strings.Contains(parents[child.name], " "+n.name+" "):
			c.fail(child, "<%s> cannot stand in <%s>", child.name, n.name)
		default:
			c.check(child)
			kept = append(kept, child)
		}
	}
	n.children = kept
}

func isVoiceOnly(n, parent *node) bool {
	if n.name == "catch" {
		events := strings.Fields(n.attr("event"))
		return len(events) > 0 && !slices.ContainsFunc(events, func(event string) bool { return !slices.Contains(voiceOnly, event) })
	}
	count, _ := strconv.Atoi(n.attr("count")) // one above 1 is for a caller who was not understood
	return slices.Contains(voiceOnly, n.name) || n.name == "grammar" && parent.name != "field" || n.name == "prompt" && count > 1
}

// needs are the attributes of which an element must have exactly one.
var needs = map[string]string{
	"var": "name", "assign": "name", "value": "expr", "if": "cond", "elseif": "cond", "submit": "next expr",
	"goto": "next expr nextitem expritem", "choice": "next expr event eventexpr", "transfer": "dest destexpr",
}

func (c *checker) check(n *node) {
	if names := strings.Fields(needs[n.name]); len(names) > 0 && len(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return n.attr(name) == "" })) != 1 {
		c.fail(n, "<%s> needs one attribute of: %s", n.name, strings.Join(names, ", "))
	}
	if n.name != "audio" && n.name != "exit" { // those name a sound, and a result for nobody
		n.expr = c.compile(n, cmp.Or(n.attr("expr"), n.attr("expritem"), n.attr("destexpr")))
	}
	n.cond = c.compile(n, n.attr("cond"))
	for name := range strings.FieldsSeq(n.attr("namelist")) {
		n.namelist = append(n.namelist, listed{name, c.compile(n, name)})
	}
	if name := n.attr("name"); name != "" && n.name != "grammar" {
		if parts := strings.Split(name, "."); len(parts) > 1 && n.name != "assign" || slices.ContainsFunc(parts, func(part string) bool { return !script.IsName(part) }) {
			c.fail(n, "%q cannot be the name of a variable", name)
		}
	}
	switch n.name {
	case "grammar":
		return // its field reads it
	case "form":
		c.form = n
		c.unique(n.all(formItems...), "name")
	case "assign":
		if n.expr == nil {
			c.fail(n, "<assign> needs expr")
		}
	case "goto", "choice", "submit":
		c.checkTarget(n)
	}
	if c.walk(n); n.name == "field" {
		n.input = c.inputOf(n)
	} else if n.name == "menu" {
		c.checkMenu(n)
	}
}

func (c *checker) compile(n *node, source string) *script.Expression {
	if source == "" {
		return nil
	}
	e, err := script.Compile(source)
	if err != nil {
		c.fail(n, "the expression %.80q: %v", source, err)
	}
	return e
}

func (c *checker) resolve(n *node, reference string) *url.URL {
	target, err := c.base.Parse(reference)
	if err != nil {
		c.fail(n, "%.80q is not a URL", reference)
	}
	return target
}

func (c *checker) checkTarget(n *node) {
	next, item := n.attr("next"), n.attr("nextitem")
	switch id, within := strings.CutPrefix(next, "#"); {
	case within && !c.Has(id):
		c.fail(n, "there is no dialog with the id %q", id)
	case next != "" && !within:
		c.Links = append(c.Links, Link{URL: c.resolve(n, next), Line: n.line})
	case item != "" && !slices.ContainsFunc(c.form.all(formItems...), func(n *node) bool { return n.attr("name") == item }):
		c.fail(n, "the form has no item named %q", item)
	case n.attr("event") != "" || n.attr("eventexpr") != "":
		c.warn(n, "events are not supported, so this <choice> is left out")
	}
	if method := strings.ToLower(n.attr("method")); method != "" && method != "get" && method != "post" {
		c.fail(n, "the method is get or post, not %q", method)
	}
	if encoding := n.attr("enctype"); encoding != "" && encoding != "application/x-www-form-urlencoded" {
		c.warn(n, "the values are sent URL-encoded, not as %s", encoding)
	}
}

var dtmfKeys = regexp.MustCompile(`^[0-9*#A-D]{0,16}$`)

func (c *checker) keysOf(n *node) string {
	keys := strings.Join(strings.Fields(n.attr("dtmf")), "")
	if !dtmfKeys.MatchString(keys) {
		c.fail(n, "dtmf has up to 16 of the keys 0 to 9, *, # and A to D, not %.32q", keys)
	}
	return keys
}

const maxChoices = 100

// checkMenu gives the first nine choices with no key of their own 1 to 9, if the menu asks (§2.2.1).
func (c *checker) checkMenu(menu *node) {
	automatic, used := 1, map[string]bool{}
	for _, choice := range menu.all("choice") {
		if choice.keys = c.keysOf(choice); choice.keys == "" && menu.attr("dtmf") == "true" && automatic <= 9 {
			choice.keys, automatic = strconv.Itoa(automatic), automatic+1
		}
		if used[choice.keys] && choice.keys != "" {
			c.fail(choice, "two choices have the key %s", choice.keys)
		}
		used[choice.keys] = true
	}
	menu.children = slices.DeleteFunc(menu.children, func(n *node) bool { return n.name == "choice" && n.attr("next") == "" && n.expr == nil })
	if n := len(menu.all("choice")); n == 0 || n > maxChoices {
		c.fail(menu, "a <menu> has from 1 to %d choices", maxChoices)
	}
}
