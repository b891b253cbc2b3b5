// Package soak runs the built server under mixed load and faults, and through
// crashes. Its tests have the build tag soak; "make soak" runs them.
package soak
