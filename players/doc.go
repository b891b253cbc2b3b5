// Package players delivers prepared media over RTP, and follows the receiver's
// feedback. A [FilePlayer] delivers files over MSRP.
//
// A [Pacer] drives every [Player] from a few goroutines and a timing wheel. A
// player has one video and one audio stream at most, each on a [Link] from a
// [Network], and plays a [Program] of clips on them. Nothing is encoded or
// packetized here: for each packet a player writes the RTP header, and the
// kernel reads the payload from the clip that all players share.
//
// A player's timestamps follow one clock for its whole life, so sequence
// numbers and timestamps never step back, whatever is played, stopped or
// replaced, and sender reports keep sound and picture together.
//
// All of a player's state is under one lock. Commands, the pacer and incoming
// packets each take it for a moment, and none of them blocks while holding it.
package players
