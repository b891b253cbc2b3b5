package players

import (
	"fmt"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

// Keys are the SRTP master keys of one stream. The zero value means plain RTP.
type Keys struct {
	Profile srtp.ProtectionProfile
	// Local and Remote are each a key followed by its salt.
	Local, Remote string
	// RemoteMKI is the key identifier in the peer's packets, if it uses one.
	RemoteMKI string
}

const replayWindow = 64

// A cipher protects one stream. It works on single packets, below pion's
// session layer, which would drop RTCP that names no known SSRC, as TMMBR does.
type cipher struct {
	keys          Keys
	local, remote *srtp.Context
	header        rtp.Header // scratch
}

// with returns a cipher for keys. A direction whose key stays keeps its rollover
// counter, as the peer's does.
func (c *cipher) with(keys Keys) (*cipher, error) {
	next := &cipher{keys: keys}
	if c != nil && c.keys.Profile == keys.Profile {
		if c.keys.Local == keys.Local {
			next.local = c.local
		}
		if c.keys.Remote == keys.Remote && c.keys.RemoteMKI == keys.RemoteMKI {
			next.remote = c.remote
		}
	}
	var err error
	if next.local == nil {
		if next.local, err = newContext(keys.Profile, keys.Local); err != nil {
			return nil, err
		}
	}
	if next.remote == nil {
		next.remote, err = newContext(keys.Profile, keys.Remote, srtp.MasterKeyIndicator([]byte(keys.RemoteMKI)),
			srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow))
		if err != nil {
			return nil, err
		}
	}
	return next, nil
}

func newContext(profile srtp.ProtectionProfile, master string, options ...srtp.ContextOption) (*srtp.Context, error) {
	keyLen, err := profile.KeyLen()
	if err != nil || len(master) < keyLen {
		return nil, fmt.Errorf("the SRTP key does not fit %s", profile)
	}
	return srtp.CreateContext([]byte(master[:keyLen]), []byte(master[keyLen:]), profile, options...)
}

// sealRTP replaces each packet in out with its encrypted form.
func (c *cipher) sealRTP(out *outbox) error {
	for i := range out.Packets() {
		p := &out.Packets()[i]
		plain := append(append(out.sealed[i][:0], p.Head()...), p.Body...)
		sealed, err := c.local.EncryptRTP(plain, plain, &c.header)
		if err != nil {
			return err
		}
		p.Set(0, sealed)
	}
	return nil
}

// sealRTCP returns nil once the key has protected all the packets that it may.
func (c *cipher) sealRTCP(packet []byte, out *outbox) []byte {
	sealed, err := c.local.EncryptRTCP(out.sealed[0][:0], packet, nil)
	if err != nil {
		return nil
	}
	return sealed
}

// open authenticates and decrypts a packet in place.
func (c *cipher) open(kind verdict, data []byte) (plain []byte, ok bool) {
	var err error
	switch kind {
	case media:
		plain, err = c.remote.DecryptRTP(data, data, &c.header)
	case control:
		plain, err = c.remote.DecryptRTCP(data, data, nil)
	default:
		return nil, false
	}
	return plain, err == nil
}
