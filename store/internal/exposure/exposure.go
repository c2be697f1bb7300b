// Package exposure is the rule that every front follows: no port beyond loopback without authentication.
package exposure

import (
	"crypto/tls"
	"net"
)

// Remote reports whether an address is beyond loopback.
func Remote(address net.Addr) bool {
	tcp, isTCP := address.(*net.TCPAddr)
	return isTCP && !tcp.IP.IsLoopback()
}

// Unguarded reports whether other hosts can reach a listener, and nothing checks who they are.
func Unguarded(address net.Addr, hasPassword bool, config *tls.Config) bool {
	verifiesClients := config != nil && config.ClientAuth == tls.RequireAndVerifyClientCert
	return Remote(address) && !hasPassword && !verifiesClients
}
