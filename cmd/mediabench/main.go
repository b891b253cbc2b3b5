// Command mediabench receives shares from a Sharecast server, and measures it.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"text/tabwriter"

	"github.com/alecthomas/kong"
)

type commands struct {
	Receive receiveCommand `cmd:"" help:"Take one share from a running server, and save it."`
	Video   videoCommand   `cmd:"" help:"Run many shares, and measure the delivery and the server's cost."`
	Adapt   adaptCommand   `cmd:"" help:"Take one share over a simulated link, and measure how it copes."`
	MSRP    msrpCommand    `cmd:"" help:"Measure image and file shares, beside bare TCP and HTTP."`
	Floor   floorCommand   `cmd:"" help:"Measure the bare send loop."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	parser := kong.Must(new(commands),
		kong.Name("mediabench"),
		kong.Description("Receives shares from a Sharecast server, and measures it."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	)
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	parser.FatalIfErrorf(err)
	command.BindTo(ctx, (*context.Context)(nil))
	parser.FatalIfErrorf(explain(command.Run()))
}

type output struct {
	JSON bool `help:"Print JSON."`
}

func (o output) print(result fmt.Stringer, err error) error {
	if err != nil {
		return err
	}
	if o.JSON {
		out := json.NewEncoder(os.Stdout)
		out.SetIndent("", "  ")
		return out.Encode(result)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, result)
	return table.Flush()
}
