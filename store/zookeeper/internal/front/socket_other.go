//go:build !unix

package front

import "net"

func nonBlockingWriter(net.Conn) func([]byte) int { return func([]byte) int { return 0 } }

var pump = pumpPlainly
