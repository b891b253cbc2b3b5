package sipua

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// A Field is one header.
type Field struct{ Name, Value string }

// A Header is headers in their order. Those of a received message have their long names.
type Header []Field

// Get returns the first value of a header, whatever the case of its name.
func (h Header) Get(name string) string {
	if i := slices.IndexFunc(h, func(f Field) bool { return strings.EqualFold(f.Name, name) }); i >= 0 {
		return h[i].Value
	}
	return ""
}

// List returns the comma-separated entries of every header of a name.
func (h Header) List(name string) (entries []string) {
	for _, f := range h {
		if strings.EqualFold(f.Name, name) {
			entries = append(entries, split(f.Value, ',')...)
		}
	}
	return entries
}

func (h Header) has(name, token string) bool {
	return slices.ContainsFunc(h.List(name), func(entry string) bool { return strings.EqualFold(entry, token) })
}

func (h Header) supports(option string) bool {
	return h.has("Supported", option) || h.has("Require", option)
}

// check makes sure that no text can break out of its line.
func (h Header) check() error {
	for _, f := range h {
		if f.Name == "" || strings.ContainsFunc(f.Name, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' }) || strings.ContainsAny(f.Value, "\r\n\x00") {
			return fmt.Errorf("%.40q: %.40q cannot be a SIP header", f.Name, f.Value)
		}
	}
	return nil
}

var longNames = map[string]string{
	"a": "Accept-Contact", "c": "Content-Type", "e": "Content-Encoding", "f": "From", "i": "Call-ID", "k": "Supported",
	"l": "Content-Length", "m": "Contact", "s": "Subject", "t": "To", "v": "Via", "x": "Session-Expires",
}

func longName(name string) string {
	if len(name) == 1 && longNames[strings.ToLower(name)] != "" {
		return longNames[strings.ToLower(name)]
	}
	return name
}

func headerOf(headers []sip.Header) Header {
	h := make(Header, len(headers))
	for i, header := range headers {
		h[i] = Field{longName(header.Name()), header.Value()}
	}
	return h
}

// split cuts at a separator that is outside quotes and angle brackets.
func split(text string, separator byte) (parts []string) {
	start, quoted, bracketed := 0, false, false
	for i := 0; i <= len(text); i++ {
		switch {
		case i == len(text) || text[i] == separator && !quoted && !bracketed:
			if part := strings.TrimSpace(text[start:i]); part != "" {
				parts = append(parts, part)
			}
			start = i + 1
		case quoted && text[i] == '\\' && i+1 < len(text):
			i++
		case text[i] == '"' && !bracketed:
			quoted = !quoted
		case !quoted && (text[i] == '<' || text[i] == '>'):
			bracketed = text[i] == '<'
		}
	}
	return parts
}

// URIOf returns the URI in a header value such as `"Alice" <sip:alice@example.com>;tag=1`.
func URIOf(value string) string {
	address := append(split(value, ';'), "")[0]
	if open := strings.LastIndexByte(address, '<'); open >= 0 {
		return strings.TrimSuffix(address[open+1:], ">")
	}
	return address
}

// param returns a parameter of a header value or a URI, and whether it is there.
func param(value, name string) (string, bool) {
	parts := split(value, ';')
	for _, part := range parts[min(1, len(parts)):] {
		if key, text, _ := strings.Cut(part, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(text), true
		}
	}
	return "", false
}

// FeatureTags returns the "+" parameters of Contact and Accept-Contact (RFC 3840).
// One with a list of values comes once for each.
func (h Header) FeatureTags() (tags []string) {
	for _, entry := range append(h.List("Contact"), h.List("Accept-Contact")...) {
		for _, part := range split(entry, ';') {
			name, values, listed := strings.Cut(part, "=")
			for value := range strings.SplitSeq(strings.Trim(values, `" `), ",") {
				tag := strings.ToLower(strings.TrimSpace(name))
				if listed {
					tag += `="` + strings.TrimSpace(value) + `"`
				}
				if strings.HasPrefix(tag, "+") && !slices.Contains(tags, tag) {
					tags = append(tags, tag)
				}
			}
		}
	}
	return tags
}

const typeSDP = "application/sdp"

// sdpOf returns the session description in a body, which may be a multipart one.
func sdpOf(contentType string, body []byte) string {
	kind, params, _ := mime.ParseMediaType(contentType) // a bad one holds none
	if kind == typeSDP {
		return string(body)
	}
	if !strings.HasPrefix(kind, "multipart/") {
		return ""
	}
	parts := multipart.NewReader(bytes.NewReader(body), params["boundary"])
	for part, err := parts.NextRawPart(); err == nil; part, err = parts.NextRawPart() {
		if inner, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type")); inner == typeSDP {
			text, _ := io.ReadAll(part) // a part that is cut short fails as SDP
			return string(text)
		}
	}
	return ""
}

// A Request is one that was received.
type Request struct {
	Method string
	URI    string
	Header Header
	SDP    string // from the body, or from a part of it; empty if there is none
	Source netip.AddrPort
}

// A Response is one that was received, or is to be sent. As an error it is a refusal.
type Response struct {
	Status int
	Reason string // empty for the usual one
	Header Header
	SDP    string
	// Body is all of one that was received. Only [Transaction.Respond] sends it.
	Body []byte
}

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK", 301: "Moved Permanently", 302: "Moved Temporarily",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 408: "Request Timeout",
	415: "Unsupported Media Type", 420: "Bad Extension", 421: "Extension Required", 422: "Session Interval Too Small",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error", 503: "Service Unavailable",
	580: "Precondition Failure", 603: "Decline",
}

func (r *Response) phrase() string {
	switch {
	case r.Reason != "":
		return oneLine(r.Reason)
	case reasons[r.Status] != "":
		return reasons[r.Status]
	default:
		return "Refused"
	}
}

func (r *Response) Error() string { return fmt.Sprintf("%d %s", r.Status, r.phrase()) }

func oneLine(text string) string {
	return strings.Map(func(r rune) rune { return max(r, ' ') }, strings.ToValidUTF8(text[:min(len(text), 300)], ""))
}

// Warning returns a Warning header with any text (RFC 3261 §20.43).
func Warning(code int, text string) Field {
	return Field{"Warning", fmt.Sprintf(`%d - "%s"`, code, strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(oneLine(text)))}
}

func refusal(status int, why string, h ...Field) *Response {
	return &Response{Status: status, Header: append(h, Warning(399, why))}
}

func responseOf(res *sip.Response) *Response {
	h := headerOf(res.Headers())
	return &Response{res.StatusCode, res.Reason, h, sdpOf(h.Get("Content-Type"), res.Body()), res.Body()}
}

// fill appends headers, and a body if there is SDP.
func fill(m sip.Message, h Header, sdp string) {
	for _, f := range h {
		m.AppendHeader(sip.NewHeader(f.Name, f.Value))
	}
	if sdp != "" {
		m.AppendHeader(sip.NewHeader("Content-Type", typeSDP))
	}
	m.SetBody([]byte(sdp))
}

// parser leaves Contact and the routes as they were written. sipgo's own forms
// of them do not keep every feature tag and parameter.
var parser = func() *sip.Parser {
	parsers := map[string]sip.HeaderParser{}
	for _, name := range []string{"via", "v", "from", "f", "to", "t", "call-id", "i", "cseq", "content-length", "l"} {
		if p, ok := sip.DefaultHeadersParser()[name]; ok {
			parsers[name] = p
		}
	}
	return sip.NewParser(sip.WithHeadersParsers(parsers))
}()

func parse(data []byte) (m sip.Message, err error) {
	defer func() {
		if cause := recover(); cause != nil { // one bad packet must not end every call
			m, err = nil, fmt.Errorf("the SIP parser failed: %v", cause)
		}
	}()
	return parser.ParseSIP(data)
}
