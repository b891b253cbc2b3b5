package vxml

import (
	"cmp"
	"slices"
	"strings"

	"sharecast/apps/visualivr/internal/script"
)

// speechAt counts the nodes at the start of code that make one prompt: a <prompt>,
// or a run of what could stand in one.
func speechAt(code []*node) (n int) {
	if code[0].name == "prompt" {
		return 1
	}
	for n < len(code) && slices.Contains([]string{"", "value", "audio", "enumerate"}, code[n].name) {
		n++
	}
	return n
}

// speech appends the prompts of a menu or a form item.
func (s *Session) speech(prompts []string, n *node) (_ []string, err error) {
	for code := n.children; len(code) > 0 && err == nil; {
		spoken := speechAt(code)
		prompts, err = s.say(prompts, code[:spoken])
		code = code[max(spoken, 1):]
	}
	return prompts, err
}

func (s *Session) say(prompts []string, nodes []*node) ([]string, error) {
	text, err := s.text(nodes)
	if text != "" {
		prompts = append(prompts, text)
	}
	return prompts, err
}

// text is what would be spoken. A recording stands as its fallback text, and
// <enumerate> as nothing, since the choices are on the screen.
func (s *Session) text(nodes []*node) (string, error) {
	var all strings.Builder
	var add func(nodes []*node) error
	add = func(nodes []*node) error {
		for _, n := range nodes {
			wanted, err := s.holds(n)
			switch text := n.text; {
			case !wanted || n.name == "enumerate":
			case n.name == "value":
				text, err = s.evaluateText(n)
				all.WriteString(text)
			default:
				if all.WriteString(text); strings.TrimSpace(text) != "" {
					s.bytes += len(text)
				}
				if err = add(n.children); n.name == "audio" {
					all.WriteByte(' ')
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	err := add(nodes)
	if err == nil && s.bytes > maxScreen && len(nodes) > 0 {
		err = s.step(nodes[0])
	}
	return beforePunctuation.Replace(strings.Join(strings.Fields(all.String()), " ")), err
}

var beforePunctuation = strings.NewReplacer(" . ", ". ", " , ", ", ")

func templateIn(n *node) *node {
	for _, child := range n.children {
		if child.name == "enumerate" && len(child.children) > 0 {
			return child
		} else if child.name == "prompt" {
			if found := templateIn(child); found != nil {
				return found
			}
		}
	}
	return nil
}

// enumerate gives each choice its hint, if n has a template for that (§2.2.4).
func (s *Session) enumerate(n *node, choices []Choice) (err error) {
	template := templateIn(n)
	for i := 0; template != nil && i < len(choices) && err == nil; i++ {
		c := &choices[i]
		if err = cmp.Or(s.vars.Declare(script.Anonymous, "_prompt", s.vars.Text(c.Label)), s.vars.Declare(script.Anonymous, "_dtmf", s.vars.Text(c.Keys))); err == nil {
			if c.Hint, err = s.text(template.children); strings.Trim(c.Hint, ".,") == c.Label {
				c.Hint = ""
			}
		}
	}
	return err
}
