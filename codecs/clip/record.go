package clip

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// A record is little-endian: its whole length (4 bytes), the time (4), the key
// flag (1), the number of payloads (2), their sizes (2 each), and their bytes.
const (
	recordHeader = 11
	maxRecord    = 4 << 20
)

var errRecord = errors.New("damaged frame record")

// AppendRecord appends the byte form of f to dst.
func AppendRecord(dst []byte, f *Frame) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(recordHeader+2*len(f.Sizes)+len(f.Data)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(f.Time))
	var key byte
	if f.Key {
		key = 1
	}
	dst = binary.LittleEndian.AppendUint16(append(dst, key), uint16(len(f.Sizes)))
	for _, n := range f.Sizes {
		dst = binary.LittleEndian.AppendUint16(dst, n)
	}
	return append(dst, f.Data...)
}

// ParseRecord reads the record at the start of b. The frame's Data points into b.
func ParseRecord(b []byte) (f Frame, rest []byte, err error) {
	if len(b) < recordHeader {
		return Frame{}, nil, errRecord
	}
	length := int(binary.LittleEndian.Uint32(b))
	count := int(binary.LittleEndian.Uint16(b[9:]))
	start := recordHeader + 2*count
	if count == 0 || b[8] > 1 || length < start || length > min(len(b), maxRecord) {
		return Frame{}, nil, errRecord
	}
	f = Frame{
		Time:  Ticks(binary.LittleEndian.Uint32(b[4:])),
		Key:   b[8] == 1,
		Data:  b[start:length:length],
		Sizes: make([]uint16, count),
	}
	total := 0
	for i := range f.Sizes {
		f.Sizes[i] = binary.LittleEndian.Uint16(b[recordHeader+2*i:])
		if f.Sizes[i] == 0 {
			return Frame{}, nil, errRecord
		}
		total += int(f.Sizes[i])
	}
	if total != len(f.Data) {
		return Frame{}, nil, errRecord
	}
	return f, b[length:], nil
}

// ReadRecord reads the bytes of one record, reusing buf. It returns [io.EOF]
// only between records.
func ReadRecord(r *bufio.Reader, buf []byte) ([]byte, error) {
	head, err := r.Peek(4)
	if err != nil {
		if len(head) > 0 {
			return nil, io.ErrUnexpectedEOF
		}
		return nil, err
	}
	length := int(binary.LittleEndian.Uint32(head))
	if length < recordHeader || length > maxRecord {
		return nil, errRecord
	}
	buf = slices.Grow(buf[:0], length)[:length]
	_, err = io.ReadFull(r, buf)
	return buf, err
}
