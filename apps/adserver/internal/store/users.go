package store

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"time"

	"sharecast/apps/adserver/internal/campaign"
)

// A User is an advertiser or an admin.
type User struct {
	ID              int64
	Name            string
	Hash            string // of the password
	Admin, Disabled bool
}

const (
	maxUsers    = 1000
	userColumns = `SELECT id, name, password, admin, disabled FROM users `
)

var users = collect(func(r *sql.Rows, u *User) error { return r.Scan(&u.ID, &u.Name, &u.Hash, &u.Admin, &u.Disabled) })

// Users returns all, by name.
func (s *Store) Users(ctx context.Context) ([]User, error) {
	return users(s.db.QueryContext(ctx, userColumns+`ORDER BY folded`))
}

// User finds one by id.
func (s *Store) User(ctx context.Context, id int64) (User, error) {
	return one(users(s.db.QueryContext(ctx, userColumns+`WHERE id = ?`, id)))
}

// UserNamed finds one, whatever the case and the accents.
func (s *Store) UserNamed(ctx context.Context, name string) (User, error) {
	return one(users(s.db.QueryContext(ctx, userColumns+`WHERE folded = ?`, Fold(name))))
}

// SaveUser adds u if it has no id. A new password or disabling logs the user out.
func (s *Store) SaveUser(ctx context.Context, u User) error {
	if err := campaign.CheckName(u.Name); err != nil {
		return Refusal(err.Error())
	}
	return s.write(ctx, func(tx *sql.Tx) error {
		var others, namesakes int
		if err := tx.QueryRowContext(ctx, `SELECT count(*), count(*) FILTER (WHERE folded = ?) FROM users WHERE id != ?`, Fold(u.Name), u.ID).Scan(&others, &namesakes); err != nil {
			return err
		} else if namesakes > 0 {
			return Refusal("another user has that name")
		} else if others >= maxUsers {
			return Refusal("there are already 1,000 users")
		}
		if u.ID == 0 {
			return changed(tx.ExecContext(ctx, `INSERT INTO users VALUES (NULL, ?, ?, ?, ?, ?)`, u.Name, Fold(u.Name), u.Hash, u.Admin, u.Disabled))
		}
		if _, err := tx.ExecContext(ctx, `DELETE FROM logins WHERE user = ?1 AND (?2 OR ?3 != (SELECT password FROM users WHERE id = ?1))`, u.ID, u.Disabled, u.Hash); err != nil {
			return err
		}
		return changed(tx.ExecContext(ctx, `UPDATE users SET name = ?, folded = ?, password = ?, admin = ?, disabled = ? WHERE id = ?`, u.Name, Fold(u.Name), u.Hash, u.Admin, u.Disabled, u.ID))
	})
}

// DeleteUser removes one who has never owned anything.
func (s *Store) DeleteUser(ctx context.Context, id int64) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		var owns bool
		if err := tx.QueryRowContext(ctx, `SELECT ? IN (SELECT owner FROM campaigns UNION SELECT owner FROM creatives)`, id).Scan(&owns); err != nil {
			return err
		} else if owns {
			return Refusal("this user has campaigns, creatives or their statistics; disable the user instead")
		}
		return changed(tx.ExecContext(ctx, `DELETE FROM users WHERE id = ?`, id))
	})
}

func hashOf(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

// LogIn returns a token that stands for a user until it expires. A user keeps the last 20.
func (s *Store) LogIn(ctx context.Context, user int64, expires time.Time) (token string, err error) {
	token = rand.Text()
	return token, s.write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `DELETE FROM logins WHERE expires < ? OR token IN (SELECT token FROM logins WHERE user = ? ORDER BY expires DESC LIMIT -1 OFFSET 19)`, time.Now().Unix(), user)
		if err != nil {
			return err
		}
		return changed(tx.ExecContext(ctx, `INSERT INTO logins VALUES (?, ?, ?)`, hashOf(token), user, expires.Unix()))
	})
}

// LoggedIn returns whom a token stands for.
func (s *Store) LoggedIn(ctx context.Context, token string) (User, error) {
	return one(users(s.db.QueryContext(ctx, userColumns+`WHERE NOT disabled AND id = (SELECT user FROM logins WHERE token = ? AND expires > ?)`, hashOf(token), time.Now().Unix())))
}

// LogOut ends a token.
func (s *Store) LogOut(ctx context.Context, token string) error {
	_, err := s.db.ExecContext(ctx, `DELETE FROM logins WHERE token = ?`, hashOf(token))
	return err
}
