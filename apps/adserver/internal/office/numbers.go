package office

import (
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

func (v *visit) changeNumbers() error {
	list := store.List(v.r.PathValue("list"))
	if list != store.OptedOut && list != store.Exempt {
		return store.ErrNotFound
	}
	numbers, err := rcs.Numbers(v.r.PostFormValue("numbers"))
	if err != nil {
		err = store.Refusal(err.Error())
	} else {
		err = v.Store.SetNumbers(v.ctx(), list, numbers, !v.r.PostForm.Has("remove"))
	}
	if v.refused(err) {
		return v.numbersPage()
	} else if err != nil {
		return err
	}
	return v.goTo("/numbers", v.Changed(v.ctx(), true))
}
