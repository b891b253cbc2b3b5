package negotiate

import (
	"sharecast/codecs/clip"
	"sharecast/mediaserver/internal/ladder"
)

// commonVideo is what most receivers ask for, cheapest to encode first.
var commonVideo = []string{
	"H264;profile-level-id=42900b;packetization-mode=1;framesize=176-144;framerate=15", // RCS handsets
	"H263", // older IMS clients
	"H264;profile-level-id=42e00c;packetization-mode=1;framesize=352-288;framerate=15", // CIF at level 1.2
	"H264;profile-level-id=42e01f;packetization-mode=1",                                // softphones and browsers
}

// Common returns the encodings that are worth making before anyone asks.
func (p *Policy) Common() (video []ladder.Envelope, audio []clip.Spec) {
	for _, text := range commonVideo {
		c, err := parseFormat(text, Video, 96)
		m := Media{Kind: Video}
		if m.encoding, _ = findEncoding(c.name); err == nil && p.sends(m.encoding, Video) {
			m.addFormat(c.payloadType, "", "")
			if p.agreeVideo(&m, c, nil, allowance{}) == nil {
				video = append(video, m.Video)
			}
		}
	}
	for _, format := range []clip.Format{clip.PCMU, clip.PCMA} {
		audio = append(audio, clip.Spec{Format: format, Bitrate: 64000, PacketTime: defaultPacketTime * clip.Millisecond})
	}
	return video, audio
}
