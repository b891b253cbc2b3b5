// Package msrp implements the Message Session Relay Protocol (RFC 4975), with
// both connection roles (RFC 6135), TLS with certificate fingerprints, and
// clients of relays (RFC 4976).
//
// MSRP has no clients and servers, only endpoints that either connect or wait.
// A [Server] is one endpoint, and holds any number of sessions. SDP is the
// caller's job: put [Session.URI] in an a=path attribute, read the other side's
// into a [Peer], and then call [Session.Connect] as the active side or
// [Session.Accept] as the passive one.
//
//	var server msrp.Server
//	go server.Serve(listener)
//	session, err := server.NewSession(msrp.Config{Addr: listener.Addr().String(), Handler: handler})
//	...
//	session.Accept(msrp.Peer{Path: theirPath})
//	result, err := session.Send(ctx, &msrp.Message{ContentType: "image/jpeg", Body: file, Size: size})
//
// Messages stream in both directions, so memory does not grow with their size.
// [Session.Send] cuts one into chunks, keeps many on their way at once, and
// returns when the peer has confirmed the last. A [Handler] reads one as it
// comes, whatever the order of its chunks. Senders that share a connection take
// turns, so a short message never waits for the end of a long one.
//
// A peer that is slow, silent or oversized is cut off by the limits of [Server]
// and [Config].
package msrp
