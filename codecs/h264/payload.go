package h264

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"sharecast/codecs/clip"
)

// NAL unit types: H.264 Table 7-1 and RFC 6184 Table 1.
const (
	typeSlice = 1
	typeIDR   = 5
	typeSPS   = 7
	typePPS   = 8
	typeSTAPA = 24
	typeFUA   = 28

	typeMask = 0x1f
	fuStart  = 0x80
	fuEnd    = 0x40
)

var startCode = []byte{0, 0, 0, 1}

// units splits an Annex B byte stream into NAL units.
func units(stream []byte) [][]byte {
	var all [][]byte
	for unit := range bytes.SplitSeq(stream, startCode[1:]) {
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 {
			all = append(all, unit)
		}
	}
	return all
}

// Packetize cuts one access unit in Annex B form into the RTP payloads of spec.
// It keeps only slices and parameter sets, which is all that a decoder needs.
//
// The fragments of a NAL unit are of one size but the last, so that the kernel
// can take them as one segmented datagram.
func Packetize(accessUnit []byte, spec clip.Spec) (clip.Frame, error) {
	f := clip.Frame{Data: make([]byte, 0, len(accessUnit)+len(accessUnit)/64)}
	for _, unit := range units(accessUnit) {
		kind := unit[0] & typeMask
		if kind != typeSlice && kind != typeIDR && kind != typeSPS && kind != typePPS {
			continue
		}
		f.Key = f.Key || kind == typeIDR
		switch {
		case len(unit) <= spec.MaxPayload:
			f.AddPayload(unit)
		case spec.Format == clip.H264Mode0:
			return clip.Frame{}, fmt.Errorf("h264: a NAL unit of %d bytes does not fit the %d of a packet in mode 0", len(unit), spec.MaxPayload)
		default:
			fragment(&f, unit, spec.MaxPayload)
		}
	}
	if len(f.Sizes) == 0 {
		return clip.Frame{}, errors.New("h264: the access unit has no slice")
	}
	return f, nil
}

// fragment adds unit as FU-A packets (RFC 6184 §5.8).
func fragment(f *clip.Frame, unit []byte, maxPayload int) {
	header := []byte{unit[0]&^typeMask | typeFUA, unit[0]&typeMask | fuStart}
	for body := unit[1:]; len(body) > 0; header[1] &^= fuStart {
		n := min(len(body), maxPayload-len(header))
		if n == len(body) {
			header[1] |= fuEnd
		}
		f.AddPayload(header, body[:n])
		body = body[n:]
	}
}

var errPayload = errors.New("h264: malformed or incomplete RTP payload")

// Depacketize joins the payloads of f into an access unit in Annex B form.
func Depacketize(f *clip.Frame) ([]byte, error) {
	out := make([]byte, 0, len(f.Data)+len(startCode)*len(f.Sizes))
	inFragment := false
	for _, p := range f.Payloads() {
		if len(p) == 0 {
			return nil, errPayload
		}
		kind := p[0] & typeMask
		continues := kind == typeFUA && len(p) > 2 && p[1]&fuStart == 0
		if continues != inFragment {
			return nil, errPayload
		}
		switch {
		case kind == typeFUA && len(p) > 2:
			if !continues {
				out = append(append(out, startCode...), p[0]&^typeMask|p[1]&typeMask)
			}
			out = append(out, p[2:]...)
			inFragment = p[1]&fuEnd == 0
		case kind == typeSTAPA:
			for p = p[1:]; len(p) > 0; {
				if len(p) < 2 || len(p)-2 < int(binary.BigEndian.Uint16(p)) {
					return nil, errPayload
				}
				end := 2 + int(binary.BigEndian.Uint16(p))
				out = append(append(out, startCode...), p[2:end]...)
				p = p[end:]
			}
		case kind > 0 && kind < typeSTAPA:
			out = append(append(out, startCode...), p...)
		default:
			return nil, errPayload
		}
	}
	if inFragment {
		return nil, errPayload
	}
	return out, nil
}

// StartsKeyFrame reports whether an RTP payload opens with a sequence
// parameter set, as every key frame from [Packetize] does.
func StartsKeyFrame(payload []byte) bool {
	if len(payload) > 3 && payload[0]&typeMask == typeSTAPA {
		payload = payload[3:]
	}
	return len(payload) > 0 && payload[0]&typeMask == typeSPS
}

// ParameterSets returns the SPS and PPS of an access unit, in Annex B form.
func ParameterSets(accessUnit []byte) []byte {
	var sets []byte
	for _, unit := range units(accessUnit) {
		if kind := unit[0] & typeMask; kind == typeSPS || kind == typePPS {
			sets = slices.Concat(sets, startCode, unit)
		}
	}
	return sets
}
