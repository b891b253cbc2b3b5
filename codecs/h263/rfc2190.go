package h263

import (
	"encoding/binary"
	"fmt"
	"slices"

	"sharecast/codecs/clip"
)

// The header lengths of RFC 2190 §5.
const (
	modeAHeader = 4
	modeBHeader = 8
	modeCHeader = 12
)

// A Macroblock is a place where a GOB can be cut, with the decoder state that
// a mode B header repeats.
type Macroblock struct {
	Bit       int // offset in the picture
	Quantizer uint8
	GOB       uint8
	Address   uint16  // within the GOB
	Motion    [4]int8 // predictors: HMV1, VMV1, HMV2, VMV2
}

// PacketizeRFC2190 cuts a coded picture into RTP payloads: in mode A from each
// picture or GOB header, and in mode B from one of cuts, which are in order,
// where a GOB is larger than a packet.
func PacketizeRFC2190(picture []byte, cuts []Macroblock, maxPayload int) (clip.Frame, error) {
	if !isPicture(picture) {
		return clip.Frame{}, errPicture
	}
	f := clip.Frame{Key: isIntra(picture)}
	var from *Macroblock // nil at a start code
	for start := 0; start < 8*len(picture); {
		room := maxPayload - modeAHeader
		if from != nil {
			room = maxPayload - modeBHeader
		}
		end, next := nextCut(picture, cuts, start, start/8+room)
		if end < 0 {
			return clip.Frame{}, fmt.Errorf("h263: no macroblock boundary within %d bytes", room)
		}
		f.AddPayload(rfc2190Header(picture, from, start, end), picture[start/8:(end+7)/8])
		start, from = end, next
	}
	return f, nil
}

// nextCut picks the bit at which a packet ends that may reach up to byte limit.
func nextCut(picture []byte, cuts []Macroblock, start, limit int) (int, *Macroblock) {
	if limit >= len(picture) {
		return 8 * len(picture), nil
	}
	if gob := lastStartCode(picture, start/8+StampLength, limit); gob >= 0 {
		return 8 * gob, nil
	}
	for i, cut := range slices.Backward(cuts) {
		if cut.Bit > start+8*StampLength && cut.Bit <= 8*limit {
			return cut.Bit, &cuts[i]
		}
	}
	return -1, nil
}

func rfc2190Header(picture []byte, from *Macroblock, start, end int) []byte {
	size := uint32(picture[4] >> 2 & 7)
	options := uint32(picture[4]&3<<2 | picture[5]>>6) // I, U, S and A, from PTYPE
	word := uint32(start%8)<<27 | uint32(-end&7)<<24 | size<<21
	if from == nil {
		return binary.BigEndian.AppendUint32(nil, word|options<<17)
	}
	word |= 1<<31 | uint32(from.Quantizer&0x1f)<<16 | uint32(from.GOB&0x1f)<<11 | uint32(from.Address&0x1ff)<<2
	motion := options
	for _, predictor := range from.Motion {
		motion = motion<<7 | uint32(predictor)&0x7f
	}
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, word), motion)
}

func appendRFC2190(picture, payload []byte) ([]byte, error) {
	if len(payload) == 0 {
		return nil, errPayload
	}
	header := [...]int{modeAHeader, modeAHeader, modeBHeader, modeCHeader}[payload[0]>>6]
	if len(payload) <= header {
		return nil, errPayload
	}
	body := payload[header:]
	if shared := payload[0] >> 3 & 7; shared > 0 { // SBIT: the first byte began in the packet before
		if len(picture) == 0 {
			return nil, errPayload
		}
		mine := byte(0xff) >> shared
		picture[len(picture)-1] = picture[len(picture)-1]&^mine | body[0]&mine
		body = body[1:]
	}
	return append(picture, body...), nil
}
