package office

import (
	"fmt"
	"strings"

	"sharecast/apps/adserver/internal/store"
	"sharecast/internal/rcs"
)

const numbersShown = 200

type numberList struct {
	List                store.List
	Title, About, Typed string
	Numbers             []string
	More                bool
}

func (v *visit) numbersPage() (err error) {
	search := v.r.URL.Query().Get("q")
	lists := []numberList{
		{List: store.OptedOut, Title: "Opted out", About: "These subscribers get no ads. The other party of their calls still may."},
		{List: store.Exempt, Title: "Exempt", About: "A call to or from one of these has no ads for either party. Emergency calls never do."},
	}
	for i := range lists {
		l := &lists[i]
		if l.Numbers, err = v.Store.Numbers(v.ctx(), l.List, rcs.Number(search), numbersShown+1); err != nil {
			return err
		}
		if l.More = len(l.Numbers) > numbersShown; l.More {
			l.Numbers = l.Numbers[:numbersShown]
		}
		if v.r.PathValue("list") == string(l.List) {
			l.Typed = v.r.PostFormValue("numbers")
		}
	}
	return render(v, "numbers", "Numbers", listing[numberList]{Items: lists, Search: search})
}

// parseNumbers reads numbers as people paste them: one to a line, or with commas.
func parseNumbers(text string) (numbers []string, err error) {
	for entry := range strings.FieldsFuncSeq(strings.ReplaceAll(text, "\uFEFF", ""), func(r rune) bool { return strings.ContainsRune(",\t\r\n", r) }) {
		if entry = strings.Trim(entry, `" ;`); entry == "" {
			continue
		}
		number := rcs.Number(entry)
		if !rcs.IsNumber(number) {
			return nil, store.Refusal(fmt.Sprintf("%.40q is not a number such as +15550100, a prefix such as +1800*, or user@host", entry))
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}

func (v *visit) changeNumbers() error {
	list := store.List(v.r.PathValue("list"))
	if list != store.OptedOut && list != store.Exempt {
		return store.ErrNotFound
	}
	numbers, err := parseNumbers(v.r.PostFormValue("numbers"))
	if err == nil {
		err = v.Store.SetNumbers(v.ctx(), list, numbers, !v.r.PostForm.Has("remove"))
	}
	if v.refused(err) {
		return v.numbersPage()
	} else if err != nil {
		return err
	}
	return v.goTo("/numbers", v.Changed(v.ctx(), true))
}
