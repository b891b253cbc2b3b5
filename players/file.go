package players

import (
	"context"
	"io"
	"sync"
	"time"

	"sharecast/msrp"
)

// A Parcel is one message that is ready to send.
type Parcel struct {
	ContentType string
	Disposition string // the whole header value, or empty
	Size        int64
	Open        func() (io.ReadCloser, error)
	// Wrap puts it inside message/cpim.
	Wrap bool
}

// A Delivery is what one play command sends over MSRP.
type Delivery struct {
	// Pack returns the messages. It may take its time.
	Pack          func(context.Context) ([]Parcel, error)
	SuccessReport bool
	FailureReport msrp.FailureReport
	Label         Label
}

// A Transfer is how far a [Delivery] has come.
type Transfer struct {
	// Bytes are those that the peer has confirmed; or, where it is not expected to,
	// those that were sent.
	Bytes, Total int64
	// Confirmed says that the peer is known to have all of it.
	Confirmed bool
}

// progressInterval spaces out a transfer's Progress events.
const progressInterval = 200 * time.Millisecond

// A FilePlayer sends deliveries on one MSRP session, one at a time.
type FilePlayer struct {
	session  *msrp.Session
	listener Listener
	running  *sync.WaitGroup

	mu      sync.Mutex
	current *transfer     // nil when idle
	last    chan struct{} // closed when the latest transfer has left the wire
	status  FileStatus
}

// FileStatus is a [FilePlayer] at one moment.
type FileStatus struct {
	Playing  bool
	Label    Label
	Transfer Transfer
	// Over the player's life.
	Messages, Bytes int64
}

type transfer struct {
	cancel     context.CancelFunc
	reportedAt time.Time
}

// NewFilePlayer returns a player whose goroutines are counted in running. They
// end soon after it is stopped and its session is closed.
func NewFilePlayer(session *msrp.Session, listener Listener, running *sync.WaitGroup) *FilePlayer {
	return &FilePlayer{session: session, listener: listener, running: running}
}

// Status returns the player's state.
func (p *FilePlayer) Status() FileStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// Play starts a delivery, in place of any other.
func (p *FilePlayer) Play(d Delivery) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.finish(Replaced, nil)
	ctx, cancel := context.WithCancel(context.Background())
	t, before, done := &transfer{cancel: cancel}, p.last, make(chan struct{})
	p.current, p.last = t, done
	p.status.Playing, p.status.Label, p.status.Transfer = true, d.Label, Transfer{}
	p.listener.PlayerEvent(Event{Kind: Started, Label: d.Label})
	p.running.Go(func() {
		defer close(done)
		if before != nil { // its abort goes first
			<-before
		}
		confirmed, err := p.deliver(ctx, t, d)
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.current == t && err != nil {
			p.finish(Failed, err)
		} else if p.current == t {
			p.status.Transfer.Bytes, p.status.Transfer.Confirmed = p.status.Transfer.Total, confirmed
			p.finish(Completed, nil)
		}
	})
}

// End aborts the delivery, if there is one, with a closing kind of event.
func (p *FilePlayer) End(kind EventKind, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.finish(kind, err)
}

func (p *FilePlayer) finish(kind EventKind, err error) {
	if p.current != nil {
		p.current.cancel()
		p.current, p.status.Playing = nil, false
		p.listener.PlayerEvent(Event{Kind: kind, Err: err, Label: p.status.Label, Transfer: new(p.status.Transfer)})
	}
}

func (p *FilePlayer) deliver(ctx context.Context, t *transfer, d Delivery) (confirmed bool, err error) {
	parcels, err := d.Pack(ctx)
	if err != nil {
		return false, err
	}
	var progress Transfer
	for _, parcel := range parcels {
		progress.Total += parcel.Size
	}
	confirmed = true
	p.note(t, progress, 0)
	for _, parcel := range parcels {
		var counted int64
		result, err := p.send(ctx, d, parcel, func(r msrp.Result) {
			now := progress
			if now.Bytes += r.Confirmed; d.FailureReport != msrp.FailureYes && !d.SuccessReport {
				now.Bytes += r.Sent
			}
			p.note(t, now, r.Sent-counted)
			counted = r.Sent
		})
		if err != nil {
			return false, err
		}
		progress.Bytes, confirmed = progress.Bytes+parcel.Size, confirmed && result.Delivered
		p.mu.Lock()
		p.status.Messages++
		p.mu.Unlock()
	}
	return confirmed, nil
}

// send reports progress in the parcel's own bytes, without any envelope.
func (p *FilePlayer) send(ctx context.Context, d Delivery, parcel Parcel, report func(msrp.Result)) (msrp.Result, error) {
	m := &msrp.Message{
		ContentType: parcel.ContentType, Header: msrp.Header{{Name: "Content-Disposition", Value: parcel.Disposition}},
		SuccessReport: d.SuccessReport, FailureReport: d.FailureReport,
	}
	if parcel.Size > 0 {
		body, err := parcel.Open()
		if err != nil {
			return msrp.Result{}, err
		}
		defer body.Close()
		m.Body, m.Size = body, parcel.Size
	}
	if parcel.Wrap {
		var err error
		if m, err = msrp.Wrap(m, "", ""); err != nil {
			return msrp.Result{}, err
		}
	}
	envelope := m.Size - parcel.Size
	m.Progress = func(r msrp.Result) {
		report(msrp.Result{Sent: max(0, r.Sent-envelope), Confirmed: max(0, r.Confirmed-envelope)})
	}
	return p.session.Send(ctx, m)
}

func (p *FilePlayer) note(t *transfer, progress Transfer, sent int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status.Bytes += sent; p.current != t {
		return
	}
	if progress.Bytes > p.status.Transfer.Bytes && time.Since(t.reportedAt) >= progressInterval {
		t.reportedAt = time.Now()
		p.listener.PlayerEvent(Event{Kind: Progress, Label: p.status.Label, Transfer: &progress})
	}
	p.status.Transfer = progress
}
