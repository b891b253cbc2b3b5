// Package b2bua is the call handling of an application server in an IMS core. The
// S-CSCF routes requests to it, and it hands them back along their Route set.
//
// It is a back-to-back user agent that changes as little as it can. Each side has
// a dialog of its own, but bodies, other headers, forks, PRACK, UPDATE and session
// timers pass from end to end. From the OPTIONS that it relays, its [Directory]
// learns which shares each handset takes.
//
// The application gets each new [Call], and may answer it first, watch it, send
// digits in it, or transfer it. Whatever the application does or fails to do, the
// call goes on.
package b2bua
