package msrp

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
	"time"
)

// TypeCPIM is the content type of a wrapped message (RFC 3862).
const TypeCPIM = "message/cpim"

// anonymous stands for a party whose address is not known (RFC 4975 §13).
const anonymous = "<sip:anonymous@anonymous.invalid>"

// Wrap returns m inside a CPIM envelope, for a peer that accepts only those.
// from and to are like "<sip:alice@example.com>", or empty. The headers of m go
// inside, and the counts of a [Result] include the envelope.
func Wrap(m *Message, from, to string) (*Message, error) {
	envelope := Header{{"From", cmp.Or(from, anonymous)}, {"To", cmp.Or(to, anonymous)}, {"DateTime", time.Now().UTC().Format(time.RFC3339)}}
	inner := append(Header{{"Content-Type", m.ContentType}}, m.Header...)
	if err := errors.Join(envelope.check(), inner.check()); err != nil {
		return nil, err
	}
	prefix := append(inner.append(append(envelope.append(nil), "\r\n"...)), "\r\n"...)
	wrapped := *m
	wrapped.ContentType, wrapped.Header, wrapped.Body, wrapped.Size = TypeCPIM, nil, bytes.NewReader(prefix), int64(len(prefix))
	if m.Body != nil {
		if wrapped.Body, wrapped.Size = io.MultiReader(wrapped.Body, m.Body), wrapped.Size+m.Size; m.Size <= 0 {
			wrapped.Size = unknown
		}
	}
	return &wrapped, nil
}

// Unwrap returns the message inside a CPIM envelope, with the envelope's headers
// before its own. It returns any other message as it is. A bad envelope gives an
// error that wraps [StatusBadRequest].
func Unwrap(m *Message) (*Message, error) {
	if essence(m.ContentType) != TypeCPIM {
		return m, nil
	}
	inner, body, length := *m, bufio.NewReader(m.Body), 0
	inner.ContentType, inner.Header, inner.Body = "", nil, body
	// Some senders leave out the blank line between the two blocks of headers.
	for blanks := 0; blanks == 0 || blanks == 1 && inner.ContentType == ""; {
		line, err := body.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		name, value, ok := strings.Cut(strings.TrimSpace(string(line)), ":")
		switch length += len(line); {
		case err != nil || length > maxHead || !ok && name != "":
			return nil, errors.Join(errors.New("msrp: malformed CPIM envelope"), StatusBadRequest)
		case !ok:
			blanks++
		case strings.EqualFold(name, "Content-Type"):
			inner.ContentType = strings.TrimSpace(value)
			blanks = 0
		default:
			inner.Header = append(inner.Header, Field{name, strings.TrimSpace(value)})
		}
	}
	if inner.ContentType = cmp.Or(inner.ContentType, "text/plain"); m.Size > 0 {
		inner.Size -= int64(length)
	}
	return &inner, nil
}
