package transport

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// headers is what recvmmsg and sendmmsg take. The wrappers in x/net allocate for each datagram.
type headers struct {
	messages [batchSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batchSize]unix.Iovec
	// names are sockaddr_in or sockaddr_in6: family, port, and the address at 4 or 8.
	names [batchSize][unix.SizeofSockaddrInet6]byte
	// aimed is how many messages are set up to receive.
	aimed int
}

func (b *batch) aim(i, size int) {
	b.vectors[i].Base = &b.buffers[i][0]
	b.vectors[i].SetLen(size)
	b.messages[i].Msghdr = unix.Msghdr{Name: &b.names[i][0], Namelen: unix.SizeofSockaddrInet6, Iov: &b.vectors[i], Iovlen: 1}
}

// call never blocks, so the scheduler need not hear of it.
func (b *batch) call(trap, fd uintptr, from, to int) int {
	count, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&b.messages[from])), uintptr(to-from), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(count)
}

func (b *batch) receive(fd uintptr) {
	for ; b.aimed < batchSize; b.aimed++ {
		b.aim(b.aimed, len(b.buffers[b.aimed]))
	}
	b.count = b.call(unix.SYS_RECVMMSG, fd, 0, batchSize)
	for i := range b.count {
		name := b.names[i][:]
		address := netip.AddrFrom4([4]byte(name[4:]))
		if binary.NativeEndian.Uint16(name) == unix.AF_INET6 {
			address = netip.AddrFrom16([16]byte(name[8:])).Unmap()
		}
		b.sizes[i], b.addresses[i] = int(b.messages[i].size), netip.AddrPortFrom(address, binary.BigEndian.Uint16(name[2:]))
		if b.messages[i].Flags&unix.MSG_TRUNC != 0 {
			b.sizes[i] = 0
		}
	}
}

func (b *batch) send(fd uintptr, ipv6 bool) (sent int) {
	for i := range b.count {
		b.aim(i, b.sizes[i])
		name, address := b.names[i][:], b.addresses[i].Addr()
		clear(name)
		binary.BigEndian.PutUint16(name[2:], b.addresses[i].Port())
		if ipv6 || !address.Is4() {
			binary.NativeEndian.PutUint16(name, unix.AF_INET6)
			*(*[16]byte)(name[8:]) = address.As16()
		} else {
			binary.NativeEndian.PutUint16(name, unix.AF_INET)
			*(*[4]byte)(name[4:]) = address.As4()
		}
	}
	// The call stops at a datagram that it cannot send, which must not cost the later ones.
	for next := 0; next < b.count; next++ {
		count := b.call(unix.SYS_SENDMMSG, fd, next, b.count)
		sent, next = sent+count, next+count
	}
	return sent
}
