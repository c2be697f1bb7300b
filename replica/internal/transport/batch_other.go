//go:build !linux

package transport

import (
	"net/netip"
	"syscall"
)

// headers is empty where each datagram takes a system call of its own.
type headers struct{}

func (b *batch) receive(fd uintptr) {
	for b.count = 0; b.count < batchSize; b.count++ {
		size, from, err := syscall.Recvfrom(int(fd), b.buffers[b.count][:], 0)
		if err != nil {
			return
		}
		switch b.sizes[b.count] = size; from := from.(type) {
		case *syscall.SockaddrInet4:
			b.addresses[b.count] = netip.AddrPortFrom(netip.AddrFrom4(from.Addr), uint16(from.Port))
		case *syscall.SockaddrInet6:
			b.addresses[b.count] = netip.AddrPortFrom(netip.AddrFrom16(from.Addr).Unmap(), uint16(from.Port))
		}
	}
}

func (b *batch) send(fd uintptr, ipv6 bool) (sent int) {
	for i, address := range b.addresses[:b.count] {
		var to syscall.Sockaddr = &syscall.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
		if !ipv6 && address.Addr().Is4() {
			to = &syscall.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
		}
		if syscall.Sendto(int(fd), b.buffers[i][:b.sizes[i]], 0, to) == nil {
			sent++
		}
	}
	return sent
}
