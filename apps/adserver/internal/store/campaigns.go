package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"sharecast/apps/adserver/internal/campaign"
)

const (
	maxCampaigns    = 2000
	maxOwnCampaigns = 200
)

// Campaigns returns them newest first, with their creatives.
func (s *Store) Campaigns(ctx context.Context, q Query) ([]campaign.Campaign, error) {
	all, err := s.Creatives(ctx, Query{Viewer: q.Viewer})
	if err != nil {
		return nil, err
	}
	byID := make(map[int64]campaign.Creative, len(all))
	for _, c := range all {
		byID[c.ID] = c
	}
	return collect(func(r *sql.Rows, c *campaign.Campaign) error {
		var placed []byte
		var ids []int64
		if err := r.Scan(&c.ID, &c.Owner, &c.OwnerName, &c.Name, &c.First, &c.Last, &c.Priority, &c.Interval, &c.Display, &c.Moments, &c.Paused, &placed); err != nil {
			return err
		}
		c.Interval, c.Display = c.Interval*time.Second, c.Display*time.Second
		err := json.Unmarshal(placed, &ids)
		for _, id := range ids {
			if creative, ok := byID[id]; ok {
				c.Creatives = append(c.Creatives, creative)
			}
		}
		return err
	})(s.pick(ctx, `SELECT t.id, t.owner, u.name, t.name, first_day, last_day, priority, interval_s, display_s, moments, paused,
		(SELECT json_group_array(creative) FROM placements WHERE campaign = t.id) FROM campaigns t`+picked, q))
}

// Campaign returns one that the viewer may see.
func (s *Store) Campaign(ctx context.Context, viewer User, id int64) (campaign.Campaign, error) {
	if id == 0 {
		return campaign.Campaign{}, ErrNotFound
	}
	return one(s.Campaigns(ctx, Query{Viewer: viewer, ID: id}))
}

// SaveCampaign adds c if it has no id, and returns its id. An owner never changes.
// Of the creatives, which must be the owner's, only the ids are used.
func (s *Store) SaveCampaign(ctx context.Context, c campaign.Campaign) (id int64, err error) {
	if err := c.Check(); err != nil {
		return 0, Refusal(err.Error())
	}
	err = s.write(ctx, func(tx *sql.Tx) error {
		var all, own int
		if err := tx.QueryRowContext(ctx, `SELECT count(*), count(*) FILTER (WHERE owner = ?) FROM campaigns WHERE NOT deleted AND id != ?`, c.Owner, c.ID).Scan(&all, &own); err != nil {
			return err
		} else if all >= maxCampaigns || own >= maxOwnCampaigns {
			return Refusal(fmt.Sprintf("a user has %d campaigns at most, and all together %d; delete some", maxOwnCampaigns, maxCampaigns))
		}
		err := tx.QueryRowContext(ctx, `INSERT INTO campaigns VALUES (nullif(?1, 0), ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, 0)
			ON CONFLICT DO UPDATE SET name = ?3, folded = ?4, first_day = ?5, last_day = ?6, priority = ?7, interval_s = ?8, display_s = ?9, moments = ?10, paused = ?11
			WHERE owner = ?2 AND NOT deleted RETURNING id`,
			c.ID, c.Owner, c.Name, Fold(c.Name), c.First, c.Last, c.Priority, int(c.Interval.Seconds()), int(c.Display.Seconds()), int(c.Moments), c.Paused).Scan(&id)
		if errors.Is(err, sql.ErrNoRows) {
			return ErrNotFound
		} else if err != nil {
			return err
		}
		return place(ctx, tx, id, c.Owner, c.Creatives)
	})
	return id, err
}

func place(ctx context.Context, tx *sql.Tx, id, owner int64, creatives []campaign.Creative) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM placements WHERE campaign = ?`, id)
	for i := 0; i < len(creatives) && err == nil; i++ {
		err = changed(tx.ExecContext(ctx, `INSERT OR REPLACE INTO placements SELECT ?, id FROM creatives WHERE id = ? AND owner = ? AND NOT deleted`, id, creatives[i].ID, owner))
	}
	if errors.Is(err, ErrNotFound) {
		return Refusal("a campaign can only have creatives of its own owner")
	}
	return err
}

// SetPaused pauses a campaign, or lets it run.
func (s *Store) SetPaused(ctx context.Context, id int64, paused bool) error {
	return changed(s.db.ExecContext(ctx, `UPDATE campaigns SET paused = ? WHERE id = ?`, paused, id))
}

// DeleteCampaign removes one. Its statistics stay.
func (s *Store) DeleteCampaign(ctx context.Context, id int64) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		if err := place(ctx, tx, id, 0, nil); err != nil {
			return err
		}
		return changed(tx.ExecContext(ctx, `UPDATE campaigns SET deleted = 1 WHERE id = ?`, id))
	})
}
