// Command mediaserver runs Sharecast, and talks to a running one.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
)

type commands struct {
	Serve    serveCommand    `cmd:"" help:"Run the media server."`
	Check    checkCommand    `cmd:"" help:"Test what serve would need, with the same flags."`
	Play     playCommand     `cmd:"" help:"Play assets in a new or an existing session."`
	Stop     stopCommand     `cmd:"" help:"Stop what a session is playing."`
	Sessions sessionsCommand `cmd:"" help:"List the sessions, or show one."`
	Assets   assetsCommand   `cmd:"" help:"List the assets."`
	Events   eventsCommand   `cmd:"" help:"Print events as they happen."`
	Version  versionCommand  `cmd:"" help:"Print the version, and that of FFmpeg."`
}

func newParser(cli *commands) *kong.Kong {
	return kong.Must(cli,
		kong.Name("mediaserver"),
		kong.Description("Sharecast delivers video, sound, images and pages to handsets."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		defaults(),
	)
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	parser, args := newParser(new(commands)), os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	parser.FatalIfErrorf(err)
	command.BindTo(ctx, (*context.Context)(nil))
	parser.FatalIfErrorf(command.Run())
}
