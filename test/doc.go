// Package test holds the tests of the whole server: through its API, over real
// sockets, and as built programs. Those against other people's programs are in
// test/interop.
package test
