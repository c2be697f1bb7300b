// Package transport carries frames and snapshots between replicas.
//
// A replica dials each member and sends on that session: by UDP while datagrams
// are seen to arrive, and by TCP otherwise. Lacking a session of its own, it sends
// on the one that the peer dialled, so a peer that it does not know gets replies too.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/replica/internal/notices"
)

// Config sets up a Transport.
type Config struct {
	ID popuc.ID
	// Address is where peers find this replica, and Bind where it listens.
	Address, Bind string
	Rule          popuc.Rule
	// Life tells this process from another with the same id.
	Life uint64
	// Machine names the kind of state machine, which peers must share.
	Machine string
	// Founders is a digest of the configured peers.
	Founders uint64
	// Repairing says that this replica lost its state to damage, and must not found a cluster.
	Repairing bool

	TLS               *tls.Config
	Insecure, TCPOnly bool
	// Ping is how often a session is tested. Every other timeout is a multiple of it.
	Ping time.Duration
	Log  *notices.Log

	// View is the membership as this replica now knows it.
	View func() View
	// Snapshot writes the present state for a peer.
	Snapshot func(io.Writer) error
}

// View is what a handshake is judged by. Cluster and Instance are 0 without state.
type View struct {
	Cluster, Instance uint64
	Level             int
	Seats             map[popuc.ID]string
	// Departed is a founder that is no member, yet is let in to hear that the cluster lives on.
	Departed        popuc.ID
	DepartedAddress string
}

// Counts are totals over the life of a Transport.
type Counts struct {
	DatagramsSent, StreamedFrames, Received, Dropped, Refusals atomic.Uint64
}

type peer struct {
	dialled, accepted atomic.Pointer[session]
	// refusal is why the last handshake that this replica began was refused.
	refusal atomic.Pointer[Refusal]

	address string
	hangUp  context.CancelFunc
}

// Transport is one replica's sockets. Wait, Drain, Send, Flush and SetSeats
// belong to one goroutine, and of these only Wait blocks.
type Transport struct {
	Counts Counts

	config Config
	// secure is config.TLS, or what has replaced it.
	secure   atomic.Pointer[tls.Config]
	listener *net.TCPListener
	bound    netip.AddrPort
	udp      *datagrams // nil if TCPOnly
	peers    [popuc.MaxReplicas + 1]peer
	inbox    inbox
	// unflushed is who has had frames queued on TCP since the last Flush.
	unflushed popuc.Set

	// countsDue is set when a peer waits to hear how many of its datagrams are missing.
	countsDue atomic.Bool

	woken, sleeping atomic.Bool
	bell            chan struct{}
	timer           *time.Timer

	ctx        context.Context
	cancel     context.CancelFunc
	tasks      sync.WaitGroup
	handshakes descriptors.Lobby
	servings   chan struct{}

	callDepartedFor time.Duration
}

// Listen binds the port. Nothing is accepted before Start.
func Listen(config Config) (*Transport, error) {
	address, err := net.ResolveTCPAddr("tcp", config.Bind)
	if err != nil {
		return nil, err
	}
	if config.TLS == nil && !config.Insecure && !address.IP.IsLoopback() {
		return nil, fmt.Errorf("%s is beyond loopback, where peers need TLS unless insecure traffic is allowed", config.Bind)
	}
	t := &Transport{
		config: config, bell: make(chan struct{}, 1), timer: time.NewTimer(0),
		handshakes: descriptors.Lobby{ForPeers: true}, servings: make(chan struct{}, maxServings), callDepartedFor: callDepartedFor,
	}
	t.secure.Store(config.TLS)
	if t.listener, err = net.ListenTCP("tcp", address); err != nil {
		return nil, err
	}
	t.bound = addrPort(t.listener.Addr())
	if !config.TCPOnly {
		if t.udp, err = listenDatagrams(&net.UDPAddr{IP: address.IP, Port: int(t.bound.Port()), Zone: address.Zone}); err != nil {
			return nil, errors.Join(err, t.listener.Close())
		}
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t, nil
}

// Start accepts peers. SetSeats dials them.
func (t *Transport) Start() {
	t.tasks.Go(t.accept)
	t.tasks.Go(t.ping)
}

// Close ends every connection and goroutine.
func (t *Transport) Close() {
	t.cancel()
	_ = t.listener.Close()
	if t.udp != nil {
		_ = t.udp.conn.Close()
	}
	t.tasks.Wait()
}

// SetTLS is for a Transport that began with TLS. Any goroutine may call it.
func (t *Transport) SetTLS(config *tls.Config) { t.secure.Store(config) }

// SetSeats makes the dialling follow the membership.
func (t *Transport) SetSeats(seats map[popuc.ID]string) {
	descriptors.ReserveForMembers(len(seats))
	for id := range popuc.FirstN(popuc.MaxReplicas).Without(t.config.ID).All() {
		p, address := &t.peers[id], seats[id]
		if p.address == address {
			continue
		}
		if p.hangUp != nil {
			p.hangUp()
		}
		p.address, p.hangUp = address, nil
		p.refusal.Store(nil)
		if address == "" {
			continue // its own session stays, on which it learns of its removal
		}
		if s := p.accepted.Load(); s != nil && s.peer.Address != address {
			s.end()
		}
		ctx, hangUp := context.WithCancel(t.ctx)
		p.hangUp = hangUp
		t.tasks.Go(func() { t.keepDialling(ctx, id, address) })
	}
}

// Refusal is why the last handshake with a peer was refused, or nil.
func (t *Transport) Refusal(id popuc.ID) *Refusal { return t.peers[id].refusal.Load() }

func (p *peer) session() *session {
	if s := p.dialled.Load(); s != nil {
		return s
	}
	return p.accepted.Load()
}

// Send queues a copy of a frame for each peer, or drops it. Bulk frames keep their order.
func (t *Transport) Send(to popuc.Set, frame []byte, bulk bool) {
	for id := range to.All() {
		s := t.peers[id].session()
		if s == nil {
			continue
		}
		if !bulk && s.fitsDatagram(frame) {
			// While datagrams are not seen to arrive, statuses go both ways to find out.
			arriving := s.datagramsArrive.Load()
			probing := !arriving && wire.Kind(frame[kindAt]) == wire.Status && s.mayProbe()
			if arriving || probing {
				t.queueDatagram(s, frame)
			}
			if arriving {
				continue
			}
			if probing && s.counts() {
				t.queueProbe(s)
			}
		}
		if s.queue(frame) {
			t.unflushed = t.unflushed.With(id)
			t.Counts.StreamedFrames.Add(1)
		} else {
			t.Counts.Dropped.Add(1)
		}
	}
}

// Flush sets off what Send queued.
func (t *Transport) Flush() {
	for id := range t.unflushed.All() {
		if s := t.peers[id].session(); s != nil {
			s.flush()
		}
	}
	t.unflushed = popuc.Set{}
	if t.udp != nil {
		t.flushDatagrams()
	}
}

// Wait returns once a frame has come, Wake was called or the deadline has passed.
func (t *Transport) Wait(deadline time.Time) {
	defer t.woken.Store(false)
	if t.udp == nil {
		t.timer.Reset(time.Until(deadline))
		select {
		case <-t.bell:
		case <-t.timer.C:
		}
		return
	}
	if t.woken.Load() {
		return
	}
	// The caller itself sleeps on the socket, which saves a hand-over per datagram.
	_ = t.udp.conn.SetReadDeadline(deadline)
	if t.sleeping.Store(true); !t.woken.Load() {
		t.udp.await()
	}
	t.sleeping.Store(false)
}

// Wake ends the present Wait, or the next. Any goroutine may call it.
func (t *Transport) Wake() {
	switch {
	case t.udp == nil:
		ring(t.bell)
	case !t.woken.Swap(true) && t.sleeping.Load():
		_ = t.udp.conn.SetReadDeadline(time.Unix(1, 0))
	}
}

// Drain gives receive each frame that has arrived. It must not keep one.
func (t *Transport) Drain(receive func(frame []byte)) {
	count := t.inbox.drain(receive)
	switch {
	case t.udp == nil:
	case t.countsDue.Swap(false):
		count += t.drainAndAnswer(receive)
	default:
		drained, _ := t.drainDatagrams(receive, false)
		count += drained
	}
	t.Counts.Received.Add(count)
}

func ring(bell chan struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

func addrPort(address net.Addr) netip.AddrPort {
	a := address.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
