//go:build !linux

package msrp

import "net"

func limitUnsent(net.Conn) {}
