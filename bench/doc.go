// Package bench measures a Sharecast server from the outside, as its receivers
// see it. It is the library behind mediabench, and runs on Linux.
//
// [Receive] takes one share through a simulated link, [Video] runs many at
// once, and [Floor] measures what the kernel alone costs. [ReceiveFile] and [MSRP]
// do the like for images and pages. Every run is bounded
// in time, and ends the sessions that it made.
package bench
