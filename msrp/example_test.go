package msrp_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"

	"sharecast/msrp"
)

// Two endpoints, which would learn each other's path from SDP.
func Example() {
	ctx := context.Background()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	var waiting, calling msrp.Server
	defer waiting.Close()
	defer calling.Close()
	go waiting.Serve(listener) //nolint:errcheck // it ends with Close

	show := msrp.HandlerFunc(func(_ *msrp.Session, m *msrp.Message) error {
		body, err := io.ReadAll(m.Body)
		fmt.Printf("%s: %s\n", m.ContentType, body)
		return err
	})
	receiver, _ := waiting.NewSession(msrp.Config{Addr: listener.Addr().String(), Handler: show})
	sender, _ := calling.NewSession(msrp.Config{Addr: "127.0.0.1:9"})
	_ = receiver.Accept(msrp.Peer{Path: msrp.Path{sender.URI()}})
	_ = sender.Connect(ctx, msrp.Peer{Path: msrp.Path{receiver.URI()}})

	result, err := sender.Send(ctx, &msrp.Message{ContentType: "text/plain", Body: strings.NewReader("Hello"), SuccessReport: true})
	fmt.Println(result.Delivered, err)
	// Output:
	// text/plain: Hello
	// true <nil>
}
