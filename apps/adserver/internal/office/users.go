package office

import (
	"strings"

	"sharecast/apps/adserver/internal/store"
)

func (v *visit) accountPage() error {
	return render(v, "account", "Your password", v.r.URL.Query().Has("changed"))
}

func (v *visit) changePassword() error {
	u, err := v.authenticate(v.user.Name, v.r.PostFormValue("old"))
	if err == nil {
		u.Hash, err = Hash(v.r.PostFormValue("password"))
	}
	if err == nil {
		err = v.Store.SaveUser(v.ctx(), u)
	}
	if v.refused(err) {
		return v.accountPage()
	} else if err != nil {
		return err
	}
	return v.goTo("/account?changed", v.begin(u.ID))
}

func (v *visit) usersPage() error {
	users, err := v.Store.Users(v.ctx())
	if err != nil {
		return err
	}
	return render(v, "users", "Users", users)
}

const errSelf = store.Refusal("you cannot take away your own access; another admin can")

// saveUser keeps the password of an existing user if the form has none.
func (v *visit) saveUser() (err error) {
	var u store.User
	if v.r.PathValue("id") != "new" {
		if u, err = v.Store.User(v.ctx(), v.id()); err != nil {
			return err
		}
	}
	form := v.r.PostForm
	u.Name, u.Admin, u.Disabled = strings.TrimSpace(form.Get("name")), form.Get("role") == "admin", form.Get("role") == "disabled"
	if u.ID == v.user.ID && !u.Admin {
		err = errSelf
	} else if u.ID == 0 || form.Get("password") != "" {
		u.Hash, err = Hash(form.Get("password"))
	}
	if err == nil {
		err = v.Store.SaveUser(v.ctx(), u)
	}
	return v.backToUsers(err)
}

func (v *visit) deleteUser() error {
	if v.id() == v.user.ID {
		return v.backToUsers(errSelf)
	}
	return v.backToUsers(v.Store.DeleteUser(v.ctx(), v.id()))
}

func (v *visit) backToUsers(err error) error {
	if v.refused(err) {
		return v.usersPage()
	}
	return v.goTo("/users", err)
}
