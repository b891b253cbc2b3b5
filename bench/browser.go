package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"sharecast/control/client"
	"sharecast/internal/wait"
)

// A WebRTCResult is the cost of shares to browsers.
type WebRTCResult struct {
	Shares      int     `json:"shares"`
	BitrateKbps float64 `json:"bitrate_kbps"`
	Received    int64   `json:"packets_received"`
	Missing     int64   `json:"packets_missing"`
	CPU         float64 `json:"cpu_us_per_stream_second"`
	Memory      float64 `json:"memory_kib_per_share"`
}

func (r WebRTCResult) String() string {
	return fmt.Sprintf("shares\t%d over WebRTC, %.0f kbit/s each\npackets\t%d received, %d missing\nserver\t%.1f µs of CPU per stream-second, %.1f KiB per share\n",
		r.Shares, r.BitrateKbps, r.Received, r.Missing, r.CPU, r.Memory)
}

// browsers are WebRTC receivers that decrypt, count and report.
type browsers struct {
	dialer
	maker             *webrtc.API
	reading           sync.WaitGroup
	received, missing atomic.Int64
}

func newBrowsers(api *client.Client, ip netip.Addr) (*browsers, error) {
	var settings webrtc.SettingEngine
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(func(candidate net.IP) bool { return candidate.Equal(ip.AsSlice()) })
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	codecs, reports := new(webrtc.MediaEngine), new(interceptor.Registry)
	h264 := webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeH264, ClockRate: 90000, SDPFmtpLine: "packetization-mode=1;profile-level-id=42e01f"}
	err := errors.Join(codecs.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: h264, PayloadType: 96}, webrtc.RTPCodecTypeVideo), webrtc.ConfigureRTCPReports(reports))
	return &browsers{dialer: dialer{api: api}, maker: webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(codecs), webrtc.WithInterceptorRegistry(reports))}, err
}

// watch returns once the first packet has come.
func (b *browsers) watch(ctx context.Context, peer *webrtc.PeerConnection, play *client.Play) (h held, err error) {
	tracks := make(chan *webrtc.TrackRemote, 1)
	peer.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) { tracks <- track })
	if _, err := peer.AddTransceiverFromKind(webrtc.RTPCodecTypeVideo, webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly}); err != nil {
		return h, err
	}
	offer, err := peer.CreateOffer(nil)
	if err == nil {
		err = peer.SetLocalDescription(offer)
	}
	if err == nil {
		h, err = b.dial(ctx, offer.SDP, play)
	}
	if err == nil {
		err = peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: h.answer})
	}
	if err != nil {
		return h, err
	}
	select {
	case track := <-tracks:
		b.reading.Go(func() { b.read(track) })
		return h, nil
	case <-time.After(30 * time.Second):
		return h, errors.New("no video came within 30 s; does this host reach the server's WebRTC port?")
	case <-ctx.Done():
		return h, ctx.Err()
	}
}

func (b *browsers) read(track *webrtc.TrackRemote) {
	var header rtp.Header
	for data, next, first := make([]byte, 1500), uint16(0), true; ; next, first = header.SequenceNumber+1, false {
		n, _, err := track.Read(data)
		if err != nil {
			return
		}
		if _, err := header.Unmarshal(data[:n]); err == nil && !first {
			b.missing.Add(int64(max(0, int16(header.SequenceNumber-next))))
		}
		b.received.Add(1)
	}
}

// WebRTC plays an asset as H.264 to so many receivers made with pion.
func WebRTC(ctx context.Context, api *client.Client, share Share, shares int, duration time.Duration) (r WebRTCResult, err error) {
	b, err := newBrowsers(api, share.IP)
	if err != nil {
		return r, err
	}
	idle, err := readUsage(ctx, api)
	if err != nil {
		return r, err
	}
	peers, sessions := make([]*webrtc.PeerConnection, shares), make([]held, shares)
	defer func() {
		for i, peer := range peers {
			if b.hangUp(ctx, sessions[i]); peer != nil {
				_ = peer.Close()
			}
		}
		b.reading.Wait()
	}()
	play := &client.Play{Asset: share.Asset, Loop: true, MaxDurationMS: (duration + 10*time.Minute).Milliseconds()}
	err = eachShare(ctx, shares, controlWorkers, func(i int) (err error) {
		if peers[i], err = b.maker.NewPeerConnection(webrtc.Configuration{}); err == nil {
			sessions[i], err = b.watch(ctx, peers[i], play)
		}
		return err
	})
	if err != nil {
		return r, err
	}
	before, after, err := during(ctx, api, func() error { return wait.For(ctx, duration) })
	if err != nil {
		return r, err
	}
	return WebRTCResult{
		Shares: shares, BitrateKbps: after.kbps(&before) / float64(shares), Received: b.received.Load(), Missing: b.missing.Load(),
		CPU: after.cpuPerStream(&before, shares), Memory: (after.memory - idle.memory) / 1024 / float64(shares),
	}, nil
}
