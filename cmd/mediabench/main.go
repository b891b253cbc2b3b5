// Command mediabench receives shares from a Sharecast server, and measures it.
package main

import (
	"runtime/debug"

	"github.com/alecthomas/kong"

	"sharecast/internal/cli"
)

type commands struct {
	Receive  receiveCommand  `cmd:"" help:"Take one share from a running server, and save it."`
	Load     loadCommand     `cmd:"" help:"Run a mix of shares, check what arrives, and judge it by a service level."`
	Capacity capacityCommand `cmd:"" help:"Search for the most shares that hold the service level."`
	Compare  compareCommand  `cmd:"" help:"Send the reference share with Sharecast, the bare loop, GStreamer and FFmpeg."`
	Cycles   cyclesCommand   `cmd:"" help:"Create, play and delete sessions as fast as the server can."`
	Prepare  prepareCommand  `cmd:"" help:"Measure the preparation of a new asset, alone or beside running shares."`
	WebRTC   webrtcCommand   `cmd:"" name:"webrtc" help:"Measure the cost of shares over WebRTC."`
	Video    videoCommand    `cmd:"" help:"Run many video shares, and measure the delivery and the server's cost."`
	Adapt    adaptCommand    `cmd:"" help:"Take one share over a simulated link, and measure how it copes."`
	MSRP     msrpCommand     `cmd:"" help:"Measure image and file shares, beside bare TCP and HTTP."`
	Floor    floorCommand    `cmd:"" help:"Measure the bare send loop."`
	Ads      adsCommand      `cmd:"" help:"Make calls through the ad server, and check its statistics against the handsets."`
	IVR      ivrCommand      `cmd:"" help:"Have many callers use the sample Visual IVR service, and time its pages."`
	Demo     demoCommand     `cmd:"" help:"Run an application with simulated handsets, and print what they see."`
}

func main() {
	debug.SetGCPercent(400) // its heap is small, and its CPU time may be the server's
	cli.Run(kong.Must(new(commands),
		kong.Name("mediabench"),
		kong.Description("Receives shares from a Sharecast server, and measures it."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	), explain)
}
