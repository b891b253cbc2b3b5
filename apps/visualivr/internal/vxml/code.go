package vxml

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"sharecast/apps/visualivr/internal/script"
)

func (s *Session) step(n *node) error {
	if s.steps++; s.steps > maxSteps || s.bytes > maxScreen {
		return s.problem(n, fmt.Sprintf("one screen may take %d steps and have %d KiB of text", maxSteps, maxScreen>>10), nil)
	}
	return nil
}

const failedExpression = "an expression failed"

// evaluate returns undefined for no expression.
func (s *Session) evaluate(n *node, e *script.Expression) (v script.Value, err error) {
	if e == nil {
		return v, nil
	} else if err := s.step(n); err != nil {
		return v, err
	} else if v, err = s.vars.Evaluate(e); err != nil {
		return v, s.problem(n, failedExpression, err)
	}
	return v, nil
}

func (s *Session) textOf(n *node, e *script.Expression) (string, error) {
	v, err := s.evaluate(n, e)
	if err != nil {
		return "", err
	}
	text, err := s.vars.String(v)
	if err != nil {
		return "", s.problem(n, err.Error(), nil)
	}
	s.bytes += len(text)
	return text, nil
}

func (s *Session) evaluateText(n *node) (string, error) { return s.textOf(n, n.expr) }

// holds evaluates an element's condition, if it has one.
func (s *Session) holds(n *node) (bool, error) {
	if n.cond == nil {
		return true, nil
	} else if err := s.step(n); err != nil {
		return false, err
	}
	ok, err := s.vars.True(n.cond)
	if err != nil {
		return false, s.problem(n, failedExpression, err)
	}
	return ok, nil
}

// declare makes the variables of <var> elements and form items.
func (s *Session) declare(scope script.Scope, nodes []*node) error {
	for _, n := range nodes {
		initial := n.expr
		if n.attr("destexpr") != "" {
			initial = nil
		}
		v, err := s.evaluate(n, initial)
		if err != nil {
			return err
		} else if err := s.vars.Declare(scope, s.variableOf(n), v); err != nil {
			return s.problem(n, err.Error(), nil)
		}
	}
	return nil
}

// execute runs executable content (§5.3) until it ends or jumps.
func (s *Session) execute(code []*node) (j *jump, err error) {
	for len(code) > 0 && j == nil && err == nil {
		n := code[0]
		if spoken := speechAt(code); spoken > 0 {
			s.prompts, err = s.say(s.prompts, code[:spoken])
			code = code[spoken:]
			continue
		}
		switch code = code[1:]; n.name {
		case "var":
			err = s.declare(script.Anonymous, []*node{n})
		case "assign":
			err = s.assign(n, n.attr("name"), n.expr)
		case "clear":
			err = s.clear(n)
		case "if":
			j, err = s.branch(n)
		case "goto", "submit":
			j, err = s.target(n)
		case "exit", "disconnect":
			j = &jump{from: n, end: true}
		}
	}
	return j, err
}

func (s *Session) assign(n *node, name string, e *script.Expression) error {
	v, err := s.evaluate(n, e)
	if err != nil {
		return err
	} else if err := s.vars.Assign(name, v); err != nil {
		return s.problem(n, err.Error(), nil)
	}
	return nil
}

func (s *Session) clear(n *node) (err error) {
	for i := 0; i < len(n.namelist) && err == nil; i++ {
		if parts := strings.Split(n.namelist[i].name, "."); !slices.ContainsFunc(parts, func(part string) bool { return !script.IsName(part) }) {
			err = s.assign(n, n.namelist[i].name, nil)
		}
	}
	for _, item := range s.dialog.all(formItems...) {
		if n.namelist == nil && err == nil {
			err = s.set(item, script.Value{})
		}
	}
	return err
}

func (s *Session) branch(n *node) (*jump, error) {
	for test, code := n, n.children; ; {
		end := slices.IndexFunc(code, func(n *node) bool { return n.name == "elseif" || n.name == "else" })
		taken, err := s.holds(test)
		switch {
		case err != nil || !taken && end < 0:
			return nil, err
		case taken && end < 0:
			return s.execute(code)
		case taken:
			return s.execute(code[:end])
		}
		test, code = code[end], code[end+1:]
	}
}

// target reads where a <goto>, a <choice> or a <submit> leads.
func (s *Session) target(n *node) (_ *jump, err error) {
	j := &jump{from: n, to: n.attr("next"), item: n.attr("nextitem")}
	if n.attr("expritem") != "" {
		j.item, err = s.evaluateText(n)
	} else if n.expr != nil {
		j.to, err = s.evaluateText(n)
	}
	if err != nil || n.name != "submit" {
		return j, err
	}
	j.fetch = Fetch{Values: url.Values{}, Post: strings.EqualFold(n.attr("method"), "post")}
	for _, l := range n.namelist {
		text, err := s.textOf(n, l.value)
		if err != nil {
			return nil, err
		}
		j.fetch.Values.Add(l.name, text)
	}
	for _, item := range s.dialog.all("field", "transfer") {
		if name := item.attr("name"); n.namelist == nil && name != "" {
			text, _ := s.vars.String(s.vars.Local(script.Dialog, name)) // what cannot be text goes empty
			j.fetch.Values.Add(name, text)
		}
	}
	return j, nil
}
