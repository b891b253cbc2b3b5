package players

import (
	"net/netip"
	"sync/atomic"

	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"

	"sharecast/codecs/clip"
	"sharecast/players/internal/prefetch"
)

// A track is the transport for one stream of a [Peer], and its [webrtc.TrackLocal].
type track struct {
	peer   *Peer
	sender *webrtc.RTPSender
	writer atomic.Pointer[webrtc.TrackLocalWriter]
	inbox  atomic.Pointer[inbox]
}

func (t *track) Bind(c webrtc.TrackLocalContext) (webrtc.RTPCodecParameters, error) {
	t.writer.Store(new(c.WriteStream()))
	return placeholder, nil
}

func (*track) Unbind(webrtc.TrackLocalContext) error { return nil }
func (*track) ID() string                            { return "track" }
func (*track) RID() string                           { return "" }
func (*track) StreamID() string                      { return "stream" }
func (*track) Kind() webrtc.RTPCodecType             { return webrtc.RTPCodecTypeAudio }

// readFeedback lasts as long as the connection.
func (t *track) readFeedback() {
	for buffer := make([]byte, 1500); ; {
		n, _, err := t.sender.Read(buffer)
		if err != nil {
			return
		}
		if in := t.inbox.Load(); in != nil {
			in.deliver(datagram{controlPort: true, data: buffer[:n]})
		}
	}
}

func (t *track) connect(_ Route, in *inbox) error {
	t.inbox.Store(in)
	return nil
}

func (*track) accept(d datagram, _ clip.Ticks) (kind verdict, data []byte, moved bool) {
	return control, d.data, false
}

func (t *track) sendRTP(out *outbox, _ clip.Ticks) (lost int, err error) {
	packets := out.Packets()
	for writer := t.writer.Load(); writer != nil && len(packets) > 0; packets = packets[1:] {
		if _, err := (*writer).Write(append(append(out.sealed[0][:0], packets[0].Head()...), packets[0].Body...)); err != nil {
			return len(packets), err
		}
	}
	return len(packets), nil
}

func (t *track) sendRTCP(packet []byte, _ *outbox) {
	_ = t.peer.connection.WriteRTCP([]rtcp.Packet{new(rtcp.RawPacket(packet))}) // a lost report is replaced by the next
}

func (t *track) remote() netip.AddrPort {
	if address := t.peer.address.Load(); address != nil {
		return *address
	}
	return netip.AddrPort{}
}

func (t *track) hot() (socket, own prefetch.Span) { return prefetch.Of(t.sender), prefetch.Of(t) }

func (*track) close() {}
