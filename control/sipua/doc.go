// Package sipua is a SIP user agent for calls, over UDP, TCP and TLS. It adds to
// the messages and transactions of sipgo what a call in an IMS network needs:
// ordered dialogs, re-INVITE and UPDATE, forking, reliable provisional responses
// (RFC 3262), session timers (RFC 4028), QoS preconditions (RFC 3312), and digest
// authentication in both directions.
//
// It knows nothing of media. The application gives each call its first SDP, and a
// [Media] for the offers and answers that follow.
//
//	agent, err := sipua.Listen(sipua.Config{Addr: "127.0.0.1:5060", OnInvite: func(call *sipua.Call) {
//		if call.Answer(answerFor(call.Request.SDP), media) == nil {
//			<-call.Done()
//		}
//	}})
//	...
//	call, err := agent.Dial(ctx, sipua.Target{To: "sip:alice@127.0.0.1:5070"}, offer, media)
//
// An application that relays keeps dialogs of its own, with [Config.OnRequest]
// and [Agent.Send].
//
// Everything that happens to one call is handled in order, so its Media is never
// called twice at once. The timers of transactions are those of sipgo's package
// sip, and follow its SetTimers.
package sipua
