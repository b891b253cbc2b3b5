// Package vp8 is the RTP payload format of RFC 7741, in its plainest form: one
// byte before each piece of a frame. It has no picture ids, which would have to
// be rewritten for each receiver at each bridge.
package vp8

import (
	"errors"
	"slices"

	"sharecast/codecs/clip"
)

const startOfFrame = 0x10

// Packetize cuts a frame into payloads of equal size, but for the last.
func Packetize(data []byte, maxPayload int) (f clip.Frame, err error) {
	if len(data) == 0 || maxPayload < 2 {
		return f, errors.New("a VP8 frame is empty, or has no room")
	}
	f.Key = data[0]&1 == 0 // RFC 6386 §9.1
	count, descriptor := (len(data)+maxPayload-2)/(maxPayload-1), byte(startOfFrame)
	for piece := range slices.Chunk(data, (len(data)+count-1)/count) {
		f.Data, f.Sizes, descriptor = append(append(f.Data, descriptor), piece...), append(f.Sizes, uint16(1+len(piece))), 0
	}
	return f, nil
}

// Depacketize undoes [Packetize].
func Depacketize(f *clip.Frame) (data []byte, err error) {
	rest := f.Data
	for _, size := range f.Sizes {
		if size < 2 || int(size) > len(rest) || rest[0]&^startOfFrame != 0 {
			return nil, errors.New("a VP8 payload is not of the plain form")
		}
		data, rest = append(data, rest[1:size]...), rest[size:]
	}
	return data, nil
}
