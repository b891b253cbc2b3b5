// Package interop checks every wire format with programs that we did not write.
// Its tests have the build tag "interop", and fail if a peer is not installed.
// Run them with "make interop".
package interop
