//go:build unix

package front

import (
	"cmp"
	"io"
	"net"
	"syscall"
)

// rawOf is nil unless the socket is plain TCP.
func rawOf(socket net.Conn) (raw syscall.RawConn) {
	if plain, ok := socket.(*net.TCPConn); ok {
		raw, _ = plain.SyscallConn()
	}
	return raw
}

// pump is pumpPlainly with one system call less for each request. A read that leaves
// room has emptied the socket, so it waits for news instead of trying another. It stays
// within one call of Read, since each new one forgets the news that came before it.
//
// An end of input that comes with the last bytes is thus not seen at once. The
// reply to those brings a reset, or else the session's timeout ends the connection.
func pump(socket net.Conn, room func() []byte, took func(int) error) (err error) {
	raw := rawOf(socket)
	if raw == nil {
		return pumpPlainly(socket, room, took)
	}
	waitErr := raw.Read(func(fd uintptr) (done bool) {
		for err == nil {
			space := room()
			switch n, errno := syscall.Read(int(fd), space); {
			case errno == syscall.EINTR:
			case errno == syscall.EAGAIN:
				return false
			case errno != nil || n == 0:
				err = cmp.Or(errno, io.EOF)
			default:
				if err = took(n); err == nil && n < len(space) {
					return false
				}
			}
		}
		return true
	})
	return cmp.Or(err, waitErr)
}

// nonBlockingWriter returns a function that writes as much as the socket has room
// for, and says how much that was. An error is left for a blocking write to meet.
func nonBlockingWriter(socket net.Conn) func([]byte) int {
	raw := rawOf(socket)
	var pending []byte
	var sent int
	write := func(fd uintptr) bool {
		sent, _ = syscall.Write(int(fd), pending)
		return true
	}
	return func(data []byte) int {
		if pending, sent = data, 0; raw != nil {
			_ = raw.Write(write)
		}
		pending = nil
		return max(sent, 0)
	}
}
