package msrp

import (
	"net"
	"syscall"
)

const (
	tcpNotSentLowWater = 25 // TCP_NOTSENT_LOWAT
	maxUnsent          = 256 << 10
)

// limitUnsent keeps the kernel from queueing megabytes for a slow peer. Another
// session's message, or an abort, would have to wait behind them.
func limitUnsent(socket net.Conn) {
	if tcp, ok := socket.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			// Without it, sharing is only less fair.
			_ = raw.Control(func(fd uintptr) {
				_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, tcpNotSentLowWater, maxUnsent)
			})
		}
	}
}
