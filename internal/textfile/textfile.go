// Package textfile reads text as editors and shells really save it.
package textfile

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns data as UTF-8 with no byte-order mark. It knows UTF-16 and
// UTF-32 by their mark, and UTF-16 also by the zero bytes of its first ASCII
// characters. ok is false if the result is still not UTF-8: then data is in some
// legacy code page, and is returned as it was.
func Decode(data []byte) (text []byte, ok bool) {
	if from := detect(data); from != nil {
		if decoded, err := from.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	data = bytes.TrimLeft(data, "\uFEFF")
	return data, utf8.Valid(data)
}

// Damage tells UTF-8 with a stray byte from a legacy code page. It returns the line
// of the first such byte if data also has letters in UTF-8, and otherwise 0.
func Damage(data []byte) (line int) {
	stray, letters := -1, false
	for at := 0; at < len(data); {
		r, size := utf8.DecodeRune(data[at:])
		if r == utf8.RuneError && size == 1 && stray < 0 {
			stray = at
		}
		at, letters = at+size, letters || size > 1
	}
	if stray < 0 || !letters {
		return 0
	}
	return 1 + bytes.Count(data[:stray], []byte("\n"))
}

func detect(data []byte) encoding.Encoding {
	begins := func(mark ...byte) bool { return bytes.HasPrefix(data, mark) }
	zeros := func(at int) bool { return len(data) >= 4 && data[at] == 0 && data[at+2] == 0 && data[1-at] != 0 }
	switch {
	case begins(0xff, 0xfe, 0, 0):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case begins(0, 0, 0xfe, 0xff):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case begins(0xff, 0xfe), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case begins(0xfe, 0xff), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}
