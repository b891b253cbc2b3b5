package vxml

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sharecast/apps/visualivr/internal/script"
)

var formItems = []string{"block", "field", "transfer"}

// variableOf names a form item's variable. One with no name gets one that no document can use.
func (s *Session) variableOf(n *node) string {
	if name := n.attr("name"); name != "" {
		return name
	}
	return fmt.Sprint("$", slices.Index(s.dialog.children, n))
}

func (s *Session) filled(item *node) bool {
	return s.vars.Local(script.Dialog, s.variableOf(item)).Defined()
}

// visitItem is one round of the form interpretation algorithm (Appendix C).
func (s *Session) visitItem() (*jump, error) {
	items, item := s.dialog.all(formItems...), s.forced
	s.forced = nil
	s.vars.Reset(script.Anonymous)
	for i := 0; i < len(items) && item == nil; i++ {
		if s.filled(items[i]) {
			continue
		} else if open, err := s.holds(items[i]); err != nil {
			return nil, err
		} else if open {
			item = items[i]
		}
	}
	switch {
	case item == nil:
		return &jump{from: s.dialog, end: true}, nil
	case item.name == "field":
		return nil, s.showFields(items[slices.Index(items, item):])
	case item.name == "transfer":
		return nil, s.showTransfer(item)
	}
	if err := s.set(item, s.vars.Boolean(true)); err != nil {
		return nil, err
	} else if err := s.step(item); err != nil {
		return nil, err
	}
	return s.execute(item.children)
}

func (s *Session) set(item *node, v script.Value) error {
	if err := s.vars.Declare(script.Dialog, s.variableOf(item), v); err != nil {
		return s.problem(item, err.Error(), nil)
	}
	return nil
}

func (s *Session) showTransfer(item *node) (err error) {
	s.asked, s.screen.Transfer = []*node{item}, item.attr("dest")
	if item.attr("destexpr") != "" {
		if s.screen.Transfer, err = s.evaluateText(item); err == nil && s.screen.Transfer == "" {
			err = s.problem(item, "the destination is empty", nil)
		}
	}
	if err == nil {
		s.prompts, err = s.speech(s.prompts, item)
	}
	return err
}

const maxFields = 20

// isPlain reports whether a field looks the same whatever the ones before it hold.
func isPlain(n *node) bool {
	return n.name == "filled" || n.name == "enumerate" || n.cond == nil && n.name != "value" && !slices.ContainsFunc(n.children, func(child *node) bool { return !isPlain(child) })
}

// showFields puts the first item on the screen, and with it the fields that follow
// for as long as no logic comes between them.
func (s *Session) showFields(items []*node) error {
	for i, n := range items[:min(len(items), maxFields)] {
		if i > 0 && (n.name != "field" || s.filled(n) || !isPlain(n) || len(s.actionsAfter(items[i-1])) > 0) {
			break
		}
		label, err := s.speech(nil, n)
		if err != nil {
			return err
		}
		f := Field{Name: s.variableOf(n), Label: cmp.Or(strings.Join(label, " "), n.attr("name")), Type: n.input.kind, Min: n.input.min, Max: n.input.max}
		for _, o := range n.input.options {
			f.Choices = append(f.Choices, Choice{Label: cmp.Or(o.label, o.value), Keys: o.keys})
		}
		if err := s.enumerate(n, f.Choices); err != nil {
			return err
		}
		s.asked, s.screen.Fields = append(s.asked, n), append(s.screen.Fields, f)
	}
	return nil
}

// actionsAfter is the <filled> elements that single a field out.
func (s *Session) actionsAfter(field *node) []*node {
	return append(field.all("filled"), slices.DeleteFunc(s.dialog.all("filled"), func(n *node) bool {
		return n.attr("mode") != "any" && n.namelist == nil || !slices.Contains(s.watched(n), field)
	})...)
}

// watched is the inputs that a form's own <filled> is about.
func (s *Session) watched(filled *node) []*node {
	return slices.DeleteFunc(s.dialog.all("field", "transfer"), func(n *node) bool {
		return filled.namelist != nil && !slices.ContainsFunc(filled.namelist, func(l listed) bool { return l.name == n.attr("name") })
	})
}

// validate returns no values if any is wrong, and then the screen has the complaints.
func (s *Session) validate(typed map[string]string) (values []script.Value, keys string, _ error) {
	fields, wrong := slices.Clone(s.screen.Fields), false
	for name := range typed {
		if !slices.ContainsFunc(fields, func(f Field) bool { return f.Name == name }) {
			return nil, "", ErrNoFit
		}
	}
	for i, n := range s.asked {
		f := &fields[i]
		value, pressed, complaint := n.input.read(typed[f.Name])
		f.Typed, f.Complaint, keys, wrong = typed[f.Name], complaint, keys+pressed, wrong || complaint != ""
		if values = append(values, s.vars.Text(value)); n.input.kind == "boolean" {
			values[i] = s.vars.Boolean(value == "true")
		}
	}
	if s.screen.Fields = fields; wrong {
		return nil, "", nil
	}
	return values, keys, nil
}

// fill sets the items of the screen, and runs what that sets off, in the document's order.
func (s *Session) fill(values []script.Value) (*jump, error) {
	for i, item := range s.asked {
		if err := s.set(item, values[i]); err != nil {
			return nil, err
		}
	}
	asked := func(n *node) bool { return slices.Contains(s.asked, n) }
	for _, n := range s.dialog.children {
		var actions []*node
		if asked(n) {
			actions = n.all("filled")
		} else if n.name == "filled" {
			watched := s.watched(n)
			if slices.ContainsFunc(watched, asked) && (n.attr("mode") == "any" || !slices.ContainsFunc(watched, func(n *node) bool { return !s.filled(n) })) {
				actions = []*node{n}
			}
		}
		for _, action := range actions {
			s.vars.Reset(script.Anonymous)
			if j, err := s.execute(action.children); j != nil || err != nil {
				return j, err
			}
		}
	}
	return nil, nil //nolint:nilnil // with no jump, the form goes on
}
