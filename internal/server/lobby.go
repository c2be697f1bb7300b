package server

import (
	"net"
	"net/http"
	"sync"

	"github.com/scarhw/scarhw/internal/descriptors"
)

// httpLobby bounds the HTTP port's connections, so that idle ones take neither the log's descriptors nor a probe's place.
type httpLobby struct {
	lobby  descriptors.Lobby
	guests sync.Map // of *descriptors.Guest, by connection
}

// follow is an http.Server's ConnState, whose first call for a connection comes before the next is accepted.
func (h *httpLobby) follow(conn net.Conn, state http.ConnState) {
	if state == http.StateNew {
		plain := conn
		if secure, ok := conn.(interface{ NetConn() net.Conn }); ok {
			plain = secure.NetConn() // closing TLS may wait for the client
		}
		h.guests.Store(conn, h.lobby.Enter(func() { _ = plain.Close() }))
		return
	}
	found, _ := h.guests.Load(conn)
	guest := found.(*descriptors.Guest)
	guest.SetBusy(state == http.StateActive)
	if state == http.StateClosed {
		guest.Leave()
		h.guests.Delete(conn)
	}
}
