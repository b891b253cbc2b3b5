// Package sink has the sockets of a load run. They stay out of Go's poller and
// are read in rounds, with the kernel's own arrival times, so the receivers'
// scheduling neither counts as the server's lateness nor adds to its cost.
package sink

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Socket is a UDP socket on a free port.
type Socket struct {
	fd   int
	Addr netip.AddrPort
}

func sockaddr(a netip.AddrPort) unix.Sockaddr {
	if a.Addr().Is4() {
		return &unix.SockaddrInet4{Port: int(a.Port()), Addr: a.Addr().As4()}
	}
	return &unix.SockaddrInet6{Port: int(a.Port()), Addr: a.Addr().As16()}
}

// Open binds a socket. With stamped, the kernel notes when each packet arrives,
// and keeps packets that came together in one piece, which is cheaper to read.
func Open(ip netip.Addr, stamped bool) (*Socket, error) {
	family := unix.AF_INET6
	if ip.Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &Socket{fd: fd}
	err = unix.Bind(fd, sockaddr(netip.AddrPortFrom(ip, 0)))
	if stamped {
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<20))
		_ = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) // an old kernel hands them over one by one
	}
	switch bound, _ := unix.Getsockname(fd); bound := bound.(type) {
	case *unix.SockaddrInet4:
		s.Addr = netip.AddrPortFrom(ip, uint16(bound.Port))
	case *unix.SockaddrInet6:
		s.Addr = netip.AddrPortFrom(ip, uint16(bound.Port))
	}
	if err != nil {
		s.Close()
		return nil, os.NewSyscallError("bind", err)
	}
	return s, nil
}

// Close frees the socket.
func (s *Socket) Close() { _ = unix.Close(s.fd) }

// SendTo sends one packet.
func (s *Socket) SendTo(packet []byte, to netip.AddrPort) error {
	return os.NewSyscallError("sendto", unix.Sendto(s.fd, packet, 0, sockaddr(to)))
}

// Segment makes each later Write leave as packets of the given size, to one address.
func (s *Socket) Segment(to netip.AddrPort, size int) error {
	return errors.Join(unix.Connect(s.fd, sockaddr(to)), unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_SEGMENT, size))
}

// Write sends data as [Socket.Segment] has set up, in the cheapest way there is.
func (s *Socket) Write(data []byte) error {
	if _, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), 0, 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// Dropped is how many packets found the socket's buffer full.
func (s *Socket) Dropped() int {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return int(info[unix.SK_MEMINFO_DROPS]) // 0 if the kernel will not say
}

const batch = 16

// A Reader is one goroutine's space for reading.
type Reader struct {
	messages [batch]struct {
		unix.Msghdr
		length uint32
	}
	vectors  [batch]unix.Iovec
	controls [batch]control
	buffers  [batch][1<<16 + 64]byte // the odd size spreads them over the CPU's cache
}

// control is in the kernel's order: the time, then for joined packets their size.
type control struct {
	_       unix.Cmsghdr
	arrival unix.Timespec
	_       unix.Cmsghdr
	size    int32
}

// Drain gives take every packet that waits on s, which must be stamped.
func (r *Reader) Drain(s *Socket, take func(packet []byte, arrival time.Time)) {
	for n := batch; n == batch; {
		for i := range r.messages {
			r.vectors[i].Base, r.controls[i].size = &r.buffers[i][0], 0
			r.vectors[i].SetLen(len(r.buffers[i]))
			m := &r.messages[i]
			m.Iov, m.Iovlen, m.Control = &r.vectors[i], 1, (*byte)(unsafe.Pointer(&r.controls[i]))
			m.SetControllen(int(unsafe.Sizeof(r.controls[i])))
		}
		got, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&r.messages[0])), batch, 0, 0, 0)
		if errno != 0 {
			return
		}
		n = int(got)
		for i := range n {
			data, c := r.buffers[i][:r.messages[i].length], &r.controls[i]
			for packet := range slices.Chunk(data, cmp.Or(int(c.size), len(r.buffers[i]))) {
				take(packet, time.Unix(c.arrival.Unix()))
			}
		}
	}
}

// ThreadTime is the CPU time, user and system, of the calling thread.
func ThreadTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // Linux always has this clock
	return time.Duration(t.Nano())
}

// Sleep blocks the calling thread, without a hand-over in Go's scheduler.
func Sleep(d time.Duration) {
	t := unix.NsecToTimespec(int64(d))
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&t)), 0, 0) // waking early is harmless
}

// GiveWay lowers the calling goroutine's priority for the rest of its life, so
// that a server on the same machine sends first. Packets wait unharmed.
func GiveWay() {
	runtime.LockOSThread()                                    // and never unlocked, so the thread ends with the goroutine
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), 8) // it fails only if it is lower already
}
