// Package store keeps the ad server's users, campaigns and statistics in one SQLite file.
package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	_ "modernc.org/sqlite" // the driver
)

// migrations are run in order, and PRAGMA user_version counts those that have
// been. One that has been released never changes.
var migrations = []string{`
CREATE TABLE state (
	instance TEXT NOT NULL,            -- in tags and asset names, to tell this database's from another's
	cursor   INTEGER NOT NULL,         -- the last event that is counted
	gaps     INTEGER NOT NULL
) STRICT;
CREATE TABLE users (
	id       INTEGER PRIMARY KEY AUTOINCREMENT,
	name     TEXT NOT NULL,
	folded   TEXT NOT NULL UNIQUE,
	password TEXT NOT NULL,            -- a hash
	admin    INTEGER NOT NULL,
	disabled INTEGER NOT NULL
) STRICT;
CREATE TABLE logins (
	token   BLOB PRIMARY KEY,          -- a hash
	user    INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
	expires INTEGER NOT NULL
) STRICT;
CREATE TABLE creatives (
	id        INTEGER PRIMARY KEY AUTOINCREMENT,
	owner     INTEGER NOT NULL REFERENCES users,
	name      TEXT NOT NULL,
	folded    TEXT NOT NULL,
	kind      TEXT NOT NULL,
	asset     TEXT NOT NULL,
	width     INTEGER NOT NULL,
	height    INTEGER NOT NULL,
	length_ms INTEGER NOT NULL,
	size      INTEGER NOT NULL,
	deleted   INTEGER NOT NULL DEFAULT 0 -- the row stays, for the statistics
) STRICT;
CREATE TABLE files (
	creative INTEGER PRIMARY KEY REFERENCES creatives,
	content  BLOB NOT NULL
) STRICT;
CREATE TABLE campaigns (
	id         INTEGER PRIMARY KEY AUTOINCREMENT,
	owner      INTEGER NOT NULL REFERENCES users,
	name       TEXT NOT NULL,
	folded     TEXT NOT NULL,
	first_day  TEXT NOT NULL,
	last_day   TEXT NOT NULL,
	priority   INTEGER NOT NULL,
	interval_s INTEGER NOT NULL,
	display_s  INTEGER NOT NULL,
	moments    INTEGER NOT NULL,
	paused     INTEGER NOT NULL,
	deleted    INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE TABLE placements (
	campaign INTEGER NOT NULL REFERENCES campaigns,
	creative INTEGER NOT NULL REFERENCES creatives,
	PRIMARY KEY (campaign, creative)
) STRICT, WITHOUT ROWID;
CREATE TABLE numbers (
	list   TEXT NOT NULL,
	number TEXT NOT NULL,
	PRIMARY KEY (list, number)
) STRICT, WITHOUT ROWID;
CREATE TABLE counts (
	day       TEXT NOT NULL,
	campaign  INTEGER NOT NULL,
	creative  INTEGER NOT NULL,
	offered   INTEGER NOT NULL,
	accepted  INTEGER NOT NULL,
	completed INTEGER NOT NULL,
	declined  INTEGER NOT NULL,
	shown_ms  INTEGER NOT NULL,
	PRIMARY KEY (day, campaign, creative)
) STRICT, WITHOUT ROWID;
CREATE TABLE showing (               -- accepted ads that have not ended
	session  TEXT PRIMARY KEY,
	day      TEXT NOT NULL,
	since_ms INTEGER NOT NULL          -- when an image arrived, or 0
) STRICT, WITHOUT ROWID;
CREATE TABLE offers (                -- for the frequency cap
	time   INTEGER NOT NULL,
	number TEXT NOT NULL
) STRICT;
CREATE INDEX offers_by_time ON offers (time);
`}

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	db *sql.DB
	// Instance is a word that no other database has.
	Instance string
}

// A Refusal is an error that whoever asked can mend, in words for them.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// ErrNotFound is also what a user gets for something of another's.
var ErrNotFound = errors.New("there is no such thing")

// Open creates the file if need be, and brings it to the present version.
func Open(ctx context.Context, path string) (*Store, error) {
	s, err := open(ctx, path, migrations)
	if err != nil {
		return nil, fmt.Errorf("the database %s: %w", path, err)
	}
	return s, nil
}

func open(ctx context.Context, path string, steps []string) (*Store, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	// It holds password hashes and phone numbers. An existing file is not opened
	// here, since closing it would drop SQLite's locks.
	if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = f.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: path, RawQuery: "_txlock=immediate&_pragma=busy_timeout(3000)&_pragma=journal_mode(wal)&_pragma=foreign_keys(1)"}
	db, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(8)
	s := &Store{db: db}
	if err := s.write(ctx, func(tx *sql.Tx) error { return s.migrate(ctx, tx, steps) }); err != nil {
		_ = db.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) migrate(ctx context.Context, tx *sql.Tx, steps []string) error {
	var version, tables int
	if err := tx.QueryRowContext(ctx, `SELECT user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version`).Scan(&version, &tables); err != nil {
		return err
	} else if version > len(steps) {
		return fmt.Errorf("it has format %d, and this release reads up to %d; use a newer release", version, len(steps))
	} else if version <= 0 && tables > 0 {
		return errors.New("it is another program's; name another file")
	}
	for n := max(version, 0); n < len(steps); n++ {
		if _, err := tx.ExecContext(ctx, steps[n]+fmt.Sprint("; PRAGMA user_version = ", n+1)); err != nil {
			return fmt.Errorf("moving to format %d: %w", n+1, err)
		}
	}
	if _, err := tx.ExecContext(ctx, `INSERT INTO state (instance, cursor, gaps) SELECT ?, 0, 0 WHERE NOT EXISTS (SELECT * FROM state)`, strings.ToLower(rand.Text()[:8])); err != nil {
		return err
	}
	return tx.QueryRowContext(ctx, `SELECT instance FROM state`).Scan(&s.Instance)
}

// Close closes the file.
func (s *Store) Close() error { return s.db.Close() }

// write does all of do or nothing.
func (s *Store) write(ctx context.Context, do func(*sql.Tx) error) error {
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // after a commit it does nothing
	if err := do(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// collect returns a function that takes a query's result, and scans each row.
func collect[T any](scan func(*sql.Rows, *T) error) func(*sql.Rows, error) ([]T, error) {
	return func(rows *sql.Rows, err error) (all []T, _ error) {
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		for rows.Next() {
			var item T
			if err := scan(rows, &item); err != nil {
				return nil, err
			}
			all = append(all, item)
		}
		return all, rows.Err()
	}
}

func one[T any](all []T, err error) (first T, _ error) {
	if err != nil {
		return first, err
	} else if len(all) == 0 {
		return first, ErrNotFound
	}
	return all[0], nil
}

// changed turns a statement that touched no row into ErrNotFound.
func changed(result sql.Result, err error) error {
	if err != nil {
		return err
	}
	if n, err := result.RowsAffected(); err != nil || n > 0 {
		return err
	}
	return ErrNotFound
}

// Fold is text as it is searched: without case or accents.
func Fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(strings.TrimSpace(text)))
}

// A Query picks from what a user may see: their own, or for an admin everyone's.
type Query struct {
	Viewer        User
	ID            int64  // 0 for any
	Text          string // in the name, or the owner's
	Limit, Offset int    // Limit 0 for none
}

// picked is the end of a query on a table called t with its owner as u.
const picked = ` JOIN users u ON u.id = t.owner WHERE NOT t.deleted AND (?1 OR t.owner = ?2) AND ?3 IN (0, t.id)
	AND (instr(t.folded, ?4) OR instr(u.folded, ?4)) ORDER BY t.id DESC LIMIT coalesce(nullif(?5, 0), -1) OFFSET ?6`

func (s *Store) pick(ctx context.Context, query string, q Query) (*sql.Rows, error) {
	return s.db.QueryContext(ctx, query, q.Viewer.Admin, q.Viewer.ID, q.ID, Fold(q.Text), q.Limit, q.Offset)
}
