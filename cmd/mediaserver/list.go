package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"sharecast/control/client"
)

type sessionsCommand struct {
	Session string `arg:"" optional:"" help:"A session's id."`
	remote
}

func (c *sessionsCommand) Run(ctx context.Context) error {
	if c.Session != "" {
		session, err := c.client().Session(ctx, c.Session)
		return show(&c.remote, session, err, sessionRow)
	}
	sessions, err := c.client().Sessions(ctx)
	return show(&c.remote, client.SessionPage{Sessions: sessions}, err, sessionRows)
}

func sessionRow(s client.Session) [][]string {
	return sessionRows(client.SessionPage{Sessions: []client.Session{s}})
}

func sessionRows(page client.SessionPage) [][]string {
	rows := [][]string{{"ID", "STATE", "MEDIA", "ASSET", "POSITION", "PACKETS", "LOST", "TAG"}}
	for _, s := range page.Sessions {
		var media []string
		for _, m := range s.Media {
			media = append(media, strings.Join(strings.Fields(m.Kind+" "+m.Codec+" "+dimensions(m.Width, m.Height)+" "+m.Remote), " "))
		}
		asset, position := "", ""
		if s.Play != nil {
			asset, position = strings.Join(s.Play.Assets, ", "), seconds(s.Play.PositionMS)
			if s.Play.Bytes != nil {
				position = transferred(s.Play.Transfer)
			}
		}
		rows = append(rows, []string{
			s.ID, s.State, strings.Join(media, ", "), asset, position,
			strconv.FormatInt(s.Stats.PacketsSent, 10), strconv.FormatInt(s.Stats.PacketsLost, 10), s.Tag,
		})
	}
	return rows
}

func dimensions(width, height int) string {
	if width == 0 {
		return ""
	}
	return fmt.Sprintf("%dx%d", width, height)
}

func transferred(t client.Transfer) string {
	return fmt.Sprintf("%d/%d bytes", *t.Bytes, *t.TotalBytes)
}

func seconds(ms int64) string { return fmt.Sprintf("%.1fs", float64(ms)/1000) }

type assetsCommand struct{ remote }

func (c *assetsCommand) Run(ctx context.Context) error {
	assets, err := c.client().Assets(ctx)
	return show(&c.remote, client.AssetPage{Assets: assets}, err, func(page client.AssetPage) [][]string {
		rows := [][]string{{"NAME", "KIND", "STATE", "BYTES", "PICTURE", "LENGTH", "ERROR"}}
		for _, a := range page.Assets {
			length := ""
			if a.DurationMS > 0 {
				length = seconds(a.DurationMS)
			}
			rows = append(rows, []string{a.Name, a.Kind, a.State, strconv.FormatInt(a.Size, 10), dimensions(a.Width, a.Height), length, a.Error})
		}
		return rows
	})
}

type eventsCommand struct {
	Session string `placeholder:"ID" help:"Follow one session, from its start to its end."`
	remote
}

func (c *eventsCommand) Run(ctx context.Context) error {
	stream, err := c.client().Events(ctx, c.Session, 0)
	if err != nil {
		return c.explain(err)
	}
	defer stream.Close()
	for {
		e, err := stream.Next()
		if errors.Is(err, io.EOF) || ctx.Err() != nil {
			return nil
		}
		if err == nil && c.JSON {
			err = json.NewEncoder(os.Stdout).Encode(e)
		} else if err == nil {
			_, err = fmt.Printf("%s  %-17s %s\n", e.Time.Local().Format(time.TimeOnly+".000"), e.Type, printable(summary(e)))
		}
		if err != nil {
			return err
		}
	}
}

func summary(e client.Event) string {
	d := e.Data
	parts := []string{e.Session, e.Tag, d.Asset, d.Reason, d.Digit, dimensions(d.Width, d.Height), d.ContentType, d.Name, d.URL, d.Error}
	if d.Bytes != nil {
		parts = append(parts, transferred(d.Transfer))
	}
	if d.BitrateKbps != nil {
		parts = append(parts, fmt.Sprintf("%g kbit/s", *d.BitrateKbps))
	}
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}
