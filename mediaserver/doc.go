// Package mediaserver is the core of Sharecast: sessions, their assets and
// their events, with no HTTP or SIP. Those are thin translations onto the
// methods of [Server], and a Go program can call them just as well.
//
// A session is one receiver. It begins with an SDP offer, the peer's or ours,
// and then plays assets until it is ended:
//
//	server, err := mediaserver.New(mediaserver.DefaultConfig())
//	...
//	session, err := server.CreateSession(ctx, mediaserver.SessionRequest{
//		Offer: offer,
//		Play:  &mediaserver.Play{Assets: []string{"ads/coffee.mp4"}},
//	})
//	// session.LocalSDP is the answer.
//
// Every method is safe for concurrent use, and fails with an [*Error] when the
// request is at fault.
//
// To read users' files away from the server, the package starts the running
// program again as a child process, which never reaches main. Package-level
// initializers may run in it, so they should have no outside effects.
package mediaserver
