package mediaserver

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"mime"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/html/charset"

	"sharecast/internal/textfile"
	"sharecast/msrp"
)

// A Message is one that a peer sent over MSRP.
type Message struct {
	ID          string
	ContentType string
	Name        string // of the file, if the peer gave one
	Size        int64
	SHA256      string
	// Text is the body as UTF-8, if that is text of up to 16 KiB.
	Text    *string
	Expires time.Time // when [Server.OpenMessage] stops finding it
}

const (
	smallMessage = 16 << 10
	// The store holds this much, where each message counts as leastCharge at
	// least. Past it, new messages get 413.
	maxStored   = 1 << 30
	leastCharge = 1 << 10
)

// A messageStore keeps bodies for a time: small ones in memory, and others in files.
type messageStore struct {
	parent   string
	lifetime time.Duration

	mu    sync.Mutex
	dir   string // made when first needed
	byID  map[string]*storedMessage
	queue []*storedMessage // oldest first
	bytes int64
}

type storedMessage struct {
	Message
	body    []byte
	path    string // in place of body
	charged int64
}

func newMessageStore(parent string, lifetime time.Duration) *messageStore {
	return &messageStore{parent: parent, lifetime: lifetime, byID: map[string]*storedMessage{}}
}

// A spool takes one body into the store.
type spool struct {
	*storedMessage
	store *messageStore
	file  *os.File
}

func (s *spool) Write(p []byte) (n int, err error) {
	if s.Size += int64(len(p)); !s.store.charge(s.storedMessage) {
		return 0, errors.New("the store of received messages is full")
	}
	if s.file == nil && s.Size > smallMessage {
		if s.file, err = s.store.createFile(); err != nil {
			return 0, err
		}
		if s.path = s.file.Name(); len(s.body) > 0 {
			_, err = s.file.Write(s.body)
		}
		if s.body = nil; err != nil {
			return 0, err
		}
	}
	if s.file != nil {
		return s.file.Write(p)
	}
	s.body = append(s.body, p...)
	return len(p), nil
}

func (st *messageStore) charge(m *storedMessage) bool {
	st.mu.Lock()
	defer st.mu.Unlock()
	more := max(m.Size, leastCharge) - m.charged
	if st.bytes+more > maxStored {
		return false
	}
	st.bytes, m.charged = st.bytes+more, m.charged+more
	return true
}

func (st *messageStore) createFile() (_ *os.File, err error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.dir == "" {
		st.dir = st.parent + "/messages-" + rand.Text()
	}
	if err := os.MkdirAll(st.dir, 0o700); err != nil {
		return nil, err
	}
	return os.CreateTemp(st.dir, "")
}

// add stores a message, and returns it with its SHA-1.
func (st *messageStore) add(m *msrp.Message) (_ Message, sum string, err error) {
	s := &spool{storedMessage: &storedMessage{Message: Message{ID: strings.ToLower(rand.Text()), ContentType: m.ContentType}}, store: st}
	strong, legacy := sha256.New(), sha1.New()
	if _, err = s.Write(nil); err == nil {
		_, err = io.Copy(io.MultiWriter(s, strong, legacy), m.Body)
	}
	if s.file != nil {
		err = errors.Join(err, s.file.Close())
	} else {
		s.Text = textOf(s.body, m.ContentType)
	}
	_, params, _ := mime.ParseMediaType(m.Header.Get("Content-Disposition")) // a bad one names nothing
	s.Name, s.SHA256 = params["filename"], hex.EncodeToString(strong.Sum(nil))
	st.mu.Lock()
	defer st.mu.Unlock()
	if err != nil {
		st.drop(s.storedMessage)
		return Message{}, "", err
	}
	s.Expires = time.Now().Add(st.lifetime)
	st.byID[s.ID], st.queue = s.storedMessage, append(st.queue, s.storedMessage)
	return s.Message, string(legacy.Sum(nil)), nil
}

func textOf(body []byte, contentType string) *string {
	essence, params, _ := mime.ParseMediaType(contentType) // a bad one is not text
	if !strings.HasPrefix(essence, "text/") && !strings.HasSuffix(essence, "xml") && !strings.HasSuffix(essence, "json") && !strings.HasSuffix(essence, "urlencoded") {
		return nil
	}
	text, ok := textfile.Decode(body)
	if encoding, _ := charset.Lookup(params["charset"]); !ok && encoding != nil {
		text, _ = encoding.NewDecoder().Bytes(body) // bad bytes are replaced
	} else if !ok {
		return nil
	}
	return new(string(text))
}

func (st *messageStore) drop(m *storedMessage) {
	delete(st.byID, m.ID)
	if st.bytes -= m.charged; m.path != "" {
		_ = os.Remove(m.path) // the folder goes at the end anyway
	}
}

func (st *messageStore) expire(now time.Time) {
	st.mu.Lock()
	defer st.mu.Unlock()
	for ; len(st.queue) > 0 && now.After(st.queue[0].Expires); st.queue[0], st.queue = nil, st.queue[1:] {
		st.drop(st.queue[0])
	}
}

func (st *messageStore) close() {
	if st.dir != "" {
		_ = os.RemoveAll(st.dir) // it is in the cache folder, which is disposable
	}
}

// OpenMessage returns the body of a message that a peer sent, until it expires.
// The caller must close it.
func (s *Server) OpenMessage(id string) (Message, io.ReadCloser, error) {
	if st := s.messages; st != nil {
		st.mu.Lock()
		defer st.mu.Unlock()
		if m := st.byID[id]; m != nil && m.path == "" {
			return m.Message, io.NopCloser(bytes.NewReader(m.body)), nil
		} else if m != nil {
			if f, err := os.Open(m.path); err == nil {
				return m.Message, f, nil
			}
		}
	}
	return Message{}, nil, refuse(CodeMessageNotFound, "there is no message %.80q; one is kept for %v", id, s.config.MessageLifetime)
}

// ServeMSRP implements [msrp.Handler].
func (ch *channel) ServeMSRP(_ *msrp.Session, wrapped *msrp.Message) error {
	ch.storing.Add(1)
	defer ch.storing.Add(-1)
	c := ch.owner
	m, err := msrp.Unwrap(wrapped)
	if err != nil {
		return err
	}
	stored, sum, err := c.server.messages.add(m)
	if err != nil {
		c.server.config.Log.Debug("a message was not received", "session", c.id, "error", err)
		return err
	}
	ch.received.Add(1)
	ch.receivedBytes.Add(stored.Size)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.final != nil {
		return msrp.StatusNoSession
	}
	e := Event{Type: EventMessageReceived, Message: &stored}
	// A message of the announced type is the announced file.
	if agreed := c.agreement.MSRP; agreed != nil && !agreed.Sends() && agreed.Messaging.File != nil && (msrp.Types{cmp.Or(agreed.Messaging.File.Type, "*")}).Accepts(m.ContentType) {
		f := agreed.Messaging.File
		stored.Name = cmp.Or(f.Name, stored.Name)
		if whole := f.Start <= 1 && (f.Stop == 0 || f.Stop == f.Size); whole && (f.SHA1 != "" && f.SHA1 != sum || f.HasSize && f.Size != stored.Size) {
			e.Detail = fmt.Sprintf("its size or hash is not that of the file-selector for %.80q", f.Name)
		}
	}
	c.publish(e)
	return nil
}
