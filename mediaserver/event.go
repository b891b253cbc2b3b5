package mediaserver

import (
	"time"

	"sharecast/codecs/clip"
	"sharecast/players"
)

// An EventType says what happened.
type EventType string

// The types of event. Each EventPlayStarted is followed by exactly one
// EventPlayFinished, and each session ends with exactly one EventSessionEnded.
const (
	EventSessionReady     EventType = "session.ready"
	EventSessionEnded     EventType = "session.ended"
	EventPlayStarted      EventType = "play.started"
	EventPlayFinished     EventType = "play.finished"
	EventRateChanged      EventType = "rate.changed"
	EventDTMF             EventType = "dtmf"
	EventTransferProgress EventType = "transfer.progress"
	EventMessageReceived  EventType = "message.received"
	EventAssetReady       EventType = "asset.ready"
	EventAssetFailed      EventType = "asset.failed"
	// EventMissed stands in for events that a subscriber was too late to get.
	EventMissed EventType = "events.missed"
)

// A Reason says why a play finished, a session ended or a rate changed.
type Reason string

// The reasons for EventPlayFinished.
const (
	ReasonCompleted Reason = "completed"
	ReasonStopped   Reason = "stopped"
	ReasonReplaced  Reason = "replaced"
	ReasonFailed    Reason = "failed"
)

// The reasons for EventSessionEnded.
const (
	ReasonDeleted      Reason = "deleted"
	ReasonUnanswered   Reason = "unanswered"
	ReasonIdle         Reason = "idle"
	ReasonReceiverGone Reason = "receiver_gone"
	ReasonShutdown     Reason = "shutdown"
	// A call also ends for these, and for ReasonCompleted and ReasonFailed.
	ReasonHangup    Reason = "hangup"
	ReasonCancelled Reason = "cancelled"
	ReasonRejected  Reason = "rejected"
	ReasonTimeout   Reason = "timeout"
)

// An Event is something that happened. Which fields are set depends on its type.
type Event struct {
	ID      uint64 // rises with each event, and across restarts
	Type    EventType
	Time    time.Time
	Session string
	Tag     string

	Reason Reason // for EventRateChanged: "tmmbr", "remb", "loss" or "recovery"
	Detail string // what went wrong

	Play   int      // the play's number in its session, from 1
	Assets []string // of the play, or the one that an asset event is about
	Played time.Duration
	// Planned is how long the play was to last: one pass, if it loops without end.
	Planned time.Duration

	Video    *clip.Spec        // EventRateChanged; zero when the receiver has paused the video
	Digit    string            // EventDTMF
	Transfer *players.Transfer // EventTransferProgress, and EventPlayFinished on MSRP
	Message  *Message          // EventMessageReceived
	Media    []Media           // EventSessionEnded: the final statistics
	Call     *Call             // EventSessionReady and EventSessionEnded, of a call
}
