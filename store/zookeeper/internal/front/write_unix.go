//go:build unix

package front

import (
	"net"
	"syscall"
)

// nonBlockingWriter returns a function that writes as much as the socket has room
// for, and says how much that was. An error is left for a blocking write to meet.
func nonBlockingWriter(socket net.Conn) func([]byte) int {
	var raw syscall.RawConn
	if plain, ok := socket.(*net.TCPConn); ok {
		raw, _ = plain.SyscallConn()
	}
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
