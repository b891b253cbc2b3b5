package mediaserver

import (
	"slices"

	"sharecast/mediaserver/internal/negotiate"
)

// openBrowser gives a new session its WebRTC connection, if its terms call for
// one, and keeps later terms to the connection that it has.
func (c *session) openBrowser(a *negotiate.Agreement) (err error) {
	theirs, before := a.WebRTC(), c.agreement.WebRTC()
	switch {
	case theirs == nil && before == nil:
		return nil
	case c.leg != nil:
		return refuse(CodeUnsupportedTransport, "WebRTC is not offered over SIP; use RTP/AVP or RTP/SAVP")
	case c.agreement != nil && (theirs == nil || before == nil || theirs.Ufrag != before.Ufrag || theirs.Fingerprint != before.Fingerprint || !slices.Equal(a.Kinds(), c.agreement.Kinds())):
		return refuse(CodeUnsupportedTransport, "a session cannot begin, end or restart WebRTC, or change a browser's streams; create another")
	case c.agreement != nil:
		return nil
	}
	kinds := slices.DeleteFunc(a.Kinds(), func(kind negotiate.Kind) bool { return kind == negotiate.MSRP })
	if c.browser, err = c.server.webrtc.Accept(*theirs, len(kinds), c.browserChanged); err != nil {
		return refuse(CodeInvalidSDP, "WebRTC cannot be set up for the offer: %v", err)
	}
	for i, kind := range kinds {
		*c.local.Link(kind) = c.browser.Links[i]
	}
	c.local.WebRTC, c.waiting = c.browser.Local, true
	return nil
}

func (c *session) browserChanged(lost error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.final != nil || c.browser == nil:
	case lost != nil:
		c.endLocked(ReasonReceiverGone, lost.Error())
	case c.waiting:
		c.waiting = false
		c.ready()
	}
}

func (c *session) closeBrowser() {
	if c.browser != nil {
		c.browser.Close()
		c.browser = nil
	}
}
