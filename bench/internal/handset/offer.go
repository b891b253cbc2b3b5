// Package handset is the receiving end of a share: its SDP, its jitter buffer,
// and its RTCP. It does no I/O and reads no clock.
package handset

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"strings"

	"sharecast/codecs/clip"
	"sharecast/codecs/h263"
	"sharecast/codecs/h264"
)

// The payload types in our offers.
const (
	videoType = 96
	RTXType   = 97
)

// An Offer is what the handset asks for.
type Offer struct {
	Video, Audio         clip.Format // empty for none; audio is Opus or PCMU
	VideoAddr, AudioAddr netip.AddrPort
	VideoRTCP            uint16    // the video's RTCP port; 0 shares the RTP port, as the audio does
	Size                 clip.Size // zero leaves it to the server
	FrameRate            int       // 0 leaves it to the server
	Bandwidth            int       // b=AS for the video; 0 for none
	Key                  []byte    // an AES_CM_128_HMAC_SHA1_80 key and salt; nil for plain RTP
}

// SDP writes the offer.
func (o Offer) SDP() string {
	host, family := o.VideoAddr.Addr(), "IP4"
	if host.Is6() {
		family = "IP6"
	}
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\r\n", args...) }
	line("v=0\r\no=- 1 1 IN %s %s\r\ns=-\r\nc=IN %[1]s %[2]s\r\nt=0 0\r\na=recvonly", family, host)
	media := func(kind string, port uint16, formats string) {
		if o.Key == nil {
			line("m=%s %d RTP/AVP %s", kind, port, formats)
		} else {
			line("m=%s %d RTP/SAVP %s", kind, port, formats)
		}
	}
	crypto := func() {
		if o.Key != nil {
			line("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:%s", base64.StdEncoding.EncodeToString(o.Key))
		}
	}
	if o.Video != "" {
		payloadType, rtpmap, fmtp := videoType, "H264", "profile-level-id=42e01f;packetization-mode=1"
		switch o.Video {
		case clip.H264Mode0:
			fmtp = "profile-level-id=42e01f;packetization-mode=0"
		case clip.H263RFC2190:
			payloadType, rtpmap, fmtp = 34, "H263", "CIF=1;QCIF=1;SQCIF=1"
		case clip.H263RFC4629:
			rtpmap, fmtp = "H263-1998", "CIF=1;QCIF=1;SQCIF=1"
		default:
		}
		media("video", o.VideoAddr.Port(), fmt.Sprint(payloadType, RTXType))
		if o.Bandwidth > 0 {
			line("b=AS:%d", o.Bandwidth)
		}
		crypto()
		line("a=rtpmap:%d %s/90000\r\na=fmtp:%[1]d %[3]s", payloadType, rtpmap, fmtp)
		line("a=rtpmap:%d rtx/90000\r\na=fmtp:%[1]d apt=%d", RTXType, payloadType)
		line("a=rtcp-fb:* nack\r\na=rtcp-fb:* nack pli\r\na=rtcp-fb:* ccm tmmbr")
		if o.VideoRTCP == 0 {
			line("a=rtcp-mux")
		} else {
			line("a=rtcp:%d", o.VideoRTCP)
		}
		if o.Size.Pixels() > 0 {
			line("a=framesize:%d %d-%d", payloadType, o.Size.Width, o.Size.Height)
		}
		if o.FrameRate > 0 {
			line("a=framerate:%d", o.FrameRate)
		}
	}
	switch o.Audio {
	case clip.Opus:
		media("audio", o.AudioAddr.Port(), "111")
		crypto()
		line("a=rtpmap:111 opus/48000/2\r\na=rtcp-mux")
	case clip.PCMU:
		media("audio", o.AudioAddr.Port(), "0")
		crypto()
		line("a=rtcp-mux")
	default:
	}
	return text.String()
}

// StartsKeyFrame reports whether a decoder can begin with an RTP payload.
func StartsKeyFrame(payload []byte, format clip.Format) bool {
	switch {
	case format.IsH264():
		return h264.StartsKeyFrame(payload)
	case format.IsH263():
		return h263.StartsKeyFrame(payload, format)
	default:
		return true
	}
}
