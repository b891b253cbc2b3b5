package socket

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// scratch holds the kernel's view of a batch.
type scratch struct {
	to       sockaddr
	vectors  [2 * MaxBatch]unix.Iovec
	messages [MaxBatch]message
	controls [MaxBatch]segmentControl
	counts   [MaxBatch]int // packets in each message
	flat     [maxFlat]byte
}

// A message is a struct mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32 // the bytes sent
}

// A segmentControl is a UDP_SEGMENT control message.
type segmentControl struct {
	unix.Cmsghdr
	size uint16
}

// Send transmits b, and returns how many of its packets left. It never blocks:
// what does not fit the socket's buffer is lost, as it would be on the wire.
func (s *Socket) Send(to netip.AddrPort, b *Batch) (sent int, err error) {
	if s.quiet && !s.noGSO && s.sendFlat(b) {
		return b.count, nil
	}
	retried := false
	for sent < b.count {
		k := &b.scratch
		messages := k.describe(to, b.packets[sent:b.count], s)
		done, errno := s.transmit(k.messages[:messages])
		switch {
		case errno == 0:
			for _, n := range k.counts[:done] {
				sent += n
			}
			retried = false
		case errno == unix.EAGAIN || errno == unix.ENOBUFS:
			return sent, errno
		case !retried:
			// An ICMP error for an earlier packet fails the next call, once.
			retried = true
		case k.counts[0] > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			s.noGSO = true
		default:
			return sent, errno
		}
	}
	return sent, nil
}

// maxFlat is the most that is cheaper to copy together than to describe.
const maxFlat = 8 << 10

// sendFlat sends a batch that is one run of the socket's own segment size, or
// one smaller packet, by the plainest call, which is a twentieth cheaper. It
// reports whether it did. The first run of full packets sets that size.
func (s *Socket) sendFlat(b *Batch) bool {
	packets, flat := b.Packets(), b.scratch.flat[:0]
	if s.segment == 0 && len(packets) > 2 && packets[0].Len() == packets[1].Len() {
		if s.noGSO = unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_SEGMENT, packets[0].Len()) != nil; !s.noGSO {
			s.segment = packets[0].Len()
		}
	}
	for i := range packets {
		p := &packets[i]
		if size := p.Len(); size == 0 || size > s.segment || len(flat) != i*s.segment || len(flat)+size > maxFlat {
			return false
		}
		flat = append(append(flat, p.Head()...), p.Body...)
	}
	if len(flat) == 0 {
		return false
	}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&flat[0])), uintptr(len(flat)), 0, 0, 0)
	return errno == 0
}

// transmit skips the scheduler's bookkeeping, since the call cannot block.
func (s *Socket) transmit(messages []message) (int, unix.Errno) {
	if len(messages) == 1 {
		_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), 0)
		return 1, errno
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
	return int(n), errno
}

// describe fills in messages for packets, and returns how many. Where s can
// segment, each run of equal packets and one smaller one is a single message, which
// crosses the network stack once and is cut apart at the device.
func (k *scratch) describe(to netip.AddrPort, packets []Packet, s *Socket) (messages int) {
	var header unix.Msghdr
	if !s.quiet {
		header.Name, header.Namelen = &k.to.bytes()[0], k.to.set(to)
	}
	for i := range packets {
		p := &packets[i]
		k.vectors[2*i].Base = &p.head[0]
		k.vectors[2*i].SetLen(p.headLen)
		k.vectors[2*i+1].Base = unsafe.SliceData(p.Body)
		k.vectors[2*i+1].SetLen(len(p.Body))
	}
	for first := 0; first < len(packets); messages++ {
		size, n := packets[first].Len(), 1
		for !s.noGSO && first+n < len(packets) && packets[first+n-1].Len() == size && packets[first+n].Len() <= size {
			n++
		}
		m := &k.messages[messages].Msghdr
		*m = header
		m.Iov = &k.vectors[2*first]
		m.SetIovlen(2 * n)
		if n > 1 || s.segment != 0 {
			if n == 1 {
				size = 0 // or the socket's own size would cut it
			}
			c := &k.controls[messages]
			c.Level, c.Type, c.size = unix.SOL_UDP, unix.UDP_SEGMENT, uint16(size)
			c.SetLen(unix.CmsgLen(2))
			m.Control = (*byte)(unsafe.Pointer(c))
			m.SetControllen(unix.CmsgSpace(2))
		}
		k.counts[messages] = n
		first += n
	}
	return messages
}
