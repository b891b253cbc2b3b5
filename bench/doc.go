// Package bench measures a Sharecast server from the outside, as its receivers
// see it. It is the library behind mediabench, and runs on Linux.
//
// [Receive] and [ReceiveFile] take one share. [Load] runs a mix of many and
// judges them by a service level, and [Capacity] searches for the most that hold
// it. [Compare] sets the server's cost beside that of other programs and of the
// [Floor]. [Cycles], [Prepare], [WebRTC] and [MSRP] each measure one more cost.
// [Ads] and [IVR] load the two applications, and [DemoAds] and [DemoIVR] show them.
//
// Every run is bounded in time, and ends the sessions that it made.
package bench
