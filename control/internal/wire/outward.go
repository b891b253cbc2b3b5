package wire

import (
	"time"

	"sharecast/codecs/clip"
	"sharecast/control/client"
	"sharecast/mediaserver"
	"sharecast/players"
)

// MessagesPath is the route of the messages that peers send.
const MessagesPath = "/v1/messages/"

// List converts each item. It never returns nil, so that an empty list is [] in JSON.
func List[From, To any](list []From, each func(From) To) []To {
	out := make([]To, len(list))
	for i, item := range list {
		out[i] = each(item)
	}
	return out
}

// Session converts a session.
func Session(s mediaserver.Session) client.Session {
	out := client.Session{
		ID: s.ID, State: string(s.State), Tag: s.Tag, Created: s.Created.UTC(), LocalSDP: s.LocalSDP, RemoteSDP: s.RemoteSDP,
		Media: List(s.Media, ofMedia), Stats: ofStats(s.Media...),
		SIP: ofCall(s.Call), Warnings: s.Warnings, EndReason: string(s.EndReason), EndDetail: s.EndDetail,
	}
	if p := s.Play; p != nil {
		out.Play = &client.Progress{Number: p.Number, Assets: p.Assets, PositionMS: p.Position.Milliseconds(), DurationMS: p.Length.Milliseconds(), Transfer: ofTransfer(p.Transfer)}
	}
	return out
}

func ofCall(c *mediaserver.Call) *client.Call {
	if c == nil {
		return nil
	}
	out := &client.Call{CallID: c.ID, From: c.From, To: c.To, Direction: "incoming"}
	if c.Outgoing {
		out.Direction = "outgoing"
	}
	return out
}

func ofTransfer(t *players.Transfer) client.Transfer {
	if t == nil {
		return client.Transfer{}
	}
	return client.Transfer{Bytes: &t.Bytes, TotalBytes: &t.Total, Confirmed: &t.Confirmed}
}

func ofMessage(m *mediaserver.Message) client.Message {
	if m == nil {
		return client.Message{}
	}
	return client.Message{
		MessageID: m.ID, ContentType: m.ContentType, Name: m.Name, Size: &m.Size, SHA256: m.SHA256, Content: m.Text,
		URL: MessagesPath + m.ID, Expires: new(m.Expires.UTC()),
	}
}

func ofMedia(m mediaserver.Media) client.Media {
	out := client.Media{
		Kind: m.Kind, Codec: m.Codec, PayloadType: int(m.PayloadType), Profile: m.Profile, Direction: m.Direction, Encrypted: m.Encrypted,
		Local: m.Local.String(), SSRC: m.SSRC, BandwidthKbps: m.Bandwidth / 1000, Stats: ofStats(m),
	}
	if m.Stats.Remote.IsValid() {
		out.Remote = m.Stats.Remote.String()
	}
	if m.Stats.Rung.Bitrate > 0 {
		out.Encoding = ofEncoding(m.Stats.Rung)
	}
	return out
}

func ofEncoding(s clip.Spec) client.Encoding {
	return client.Encoding{BitrateKbps: new(float64(s.Bitrate) / 1000), Width: s.Size.Width, Height: s.Size.Height, FrameRate: s.Cadence.PerSecond()}
}

func ofStats(streams ...mediaserver.Media) (sum client.Stats) {
	fractional := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	for i := range streams {
		s := &streams[i].Stats
		sum.PacketsSent += s.Packets
		sum.BytesSent += s.Bytes
		sum.MessagesSent += streams[i].MessagesSent
		sum.MessagesReceived += streams[i].MessagesReceived
		sum.BytesReceived += streams[i].BytesReceived
		sum.FramesSent += s.Frames
		sum.KeyFramesSent += s.KeyFrames
		sum.FramesThinned += s.FramesThinned
		sum.PacketsRetransmitted += s.Retransmitted
		sum.SendErrors += s.SendErrors
		sum.Unreachable += s.Unreachable
		sum.ReportsReceived += s.Reports
		sum.PLIReceived += s.PLI
		sum.FIRReceived += s.FIR
		sum.NACKReceived += s.NACK
		sum.TMMBRReceived += s.TMMBR
		sum.REMBReceived += s.REMB
		sum.MalformedPackets += s.Malformed
		sum.StrangerPackets += s.Strangers
		sum.PacketsLost += s.PacketsLost
		sum.FractionLost = max(sum.FractionLost, s.FractionLost)
		sum.JitterMS = max(sum.JitterMS, fractional(s.Jitter))
		sum.RTTMS = max(sum.RTTMS, fractional(s.RoundTrip))
	}
	return sum
}

// Asset converts an asset.
func Asset(a mediaserver.Asset) client.Asset {
	return client.Asset{
		Name: a.Name, Kind: a.Kind, State: a.State, Error: a.Error, Stale: a.Stale, Size: a.Size, SHA256: a.SHA256,
		DurationMS: a.Duration.Milliseconds(), Width: a.Width, Height: a.Height, FrameRate: a.FrameRate, HasAudio: a.HasAudio,
	}
}

// Event converts an event.
func Event(e *mediaserver.Event) client.Event {
	data := client.EventData{Reason: string(e.Reason), Error: e.Detail, Play: e.Play, PlayedMS: e.Played.Milliseconds(), Digit: e.Digit}
	data.Transfer, data.Message = ofTransfer(e.Transfer), ofMessage(e.Message)
	if e.Call != nil {
		data.SIP, data.SIPStatus = ofCall(e.Call), e.Call.Status
	}
	if len(e.Assets) > 0 {
		data.Asset = e.Assets[0]
	}
	if len(e.Assets) > 1 {
		data.Assets = e.Assets
	}
	if e.Video != nil {
		data.Encoding = ofEncoding(*e.Video)
	}
	if e.Type == mediaserver.EventSessionEnded {
		data.Stats, data.Media = new(ofStats(e.Media...)), List(e.Media, ofMedia)
	}
	return client.Event{ID: e.ID, Type: string(e.Type), Time: e.Time.UTC(), Session: e.Session, Tag: e.Tag, Data: data}
}
