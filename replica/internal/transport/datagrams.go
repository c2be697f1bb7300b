package transport

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	batchSize = 32
	// One Drain reads at most this many batches, so that a flood cannot stop the loop.
	drainBatches = 32
	socketBuffer = 4 << 20
	// An IPv6 header is this much longer than an IPv4 one.
	ipv6Extra = 20
)

// batch is the datagrams of one system call.
type batch struct {
	count     int
	sizes     [batchSize]int
	addresses [batchSize]netip.AddrPort
	buffers   [batchSize][wire.MaxDatagram]byte
	headers
}

// datagrams is the UDP socket. Its calls never block, but for await.
type datagrams struct {
	conn    *net.UDPConn
	raw     syscall.RawConn
	in, out batch
	sent    int
	// senders are the sessions of the datagrams in out.
	senders [batchSize]*session

	// These are made once, since a closure per call would be an allocation per call.
	tryReceive    func(fd uintptr) bool
	receive, send func(fd uintptr)
}

func listenDatagrams(address *net.UDPAddr) (*datagrams, error) {
	conn, err := net.ListenUDP("udp", address)
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(socketBuffer) // the kernel grants what it will
	_ = conn.SetWriteBuffer(socketBuffer)
	d := &datagrams{conn: conn}
	if d.raw, err = conn.SyscallConn(); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	ipv6 := conn.LocalAddr().(*net.UDPAddr).IP.To4() == nil
	d.receive = func(fd uintptr) { d.in.receive(fd) }
	d.send = func(fd uintptr) { d.sent = d.out.send(fd, ipv6) }
	d.tryReceive = func(fd uintptr) bool {
		d.in.receive(fd)
		return d.in.count > 0
	}
	return d, nil
}

// await fills the batch, unless the socket's deadline comes first.
func (d *datagrams) await() { _ = d.raw.Read(d.tryReceive) }

func (s *session) setUpDatagrams() {
	if conn, secure := s.Conn.(*tls.Conn); secure {
		var err error
		if s.seal, err = newSeal(conn); err != nil {
			return // so everything goes by TCP
		}
	}
	if s.udp = addrPort(s.RemoteAddr()); !s.dialled {
		s.udp = netip.AddrPortFrom(s.udp.Addr(), s.peer.UDPPort)
	}
}

// largestDatagram is the largest frame that the session sends as one.
func (s *session) largestDatagram() int {
	size := wire.MaxDatagram
	if !s.counts() {
		size = uncountedDatagram
	}
	if s.seal != nil {
		size -= sealOverhead
	}
	if s.udp.Addr().Is6() {
		size -= ipv6Extra
	}
	return size
}

func (s *session) fitsDatagram(frame []byte) bool {
	return s.dialled && s.udp.IsValid() && len(frame) <= s.largestDatagram()
}

func (t *Transport) queueDatagram(s *session, frame []byte) {
	out := &t.udp.out
	if out.count == batchSize {
		t.flushDatagrams()
	}
	if buffer := out.buffers[out.count][:]; s.seal == nil {
		out.sizes[out.count] = copy(buffer, frame)
	} else {
		out.sizes[out.count] = len(s.seal.close(buffer[:0], t.config.ID, frame))
		if s.seal.counter == sealLifetime {
			s.end()
		}
	}
	out.addresses[out.count], t.udp.senders[out.count] = s.udp, s
	s.counting.passed[classOf(frame)]++
	out.count++
}

func (t *Transport) flushDatagrams() {
	d := t.udp
	if d.out.count == 0 {
		return
	}
	for _, s := range d.senders[:d.out.count] {
		s.counting.flushing.store(s.counting.passed)
	}
	d.sent = 0
	_ = d.raw.Control(d.send) // fails only once closed
	t.Counts.DatagramsSent.Add(uint64(d.sent))
	t.Counts.Dropped.Add(uint64(d.out.count - d.sent))
	for _, s := range d.senders[:d.out.count] {
		s.counting.flushed.store(s.counting.passed)
	}
	clear(d.senders[:d.out.count])
	d.out.count = 0
}

// drainDatagrams with thorough set reads the socket again after a batch that Wait took earlier.
func (t *Transport) drainDatagrams(receive func([]byte), thorough bool) (count uint64, emptied bool) {
	in := &t.udp.in
	for range drainBatches {
		fresh := in.count == 0
		if fresh {
			_ = t.udp.raw.Control(t.udp.receive)
		}
		for i := range in.count {
			switch frame := t.admit(in.buffers[i][:in.sizes[i]], in.addresses[i]); {
			case frame == nil:
				t.Counts.Dropped.Add(1)
			case frame[kindAt] != probeKind:
				receive(frame)
				count++
			}
		}
		full := in.count == batchSize
		in.count = 0
		if !full && (fresh || !thorough) {
			return count, true
		}
	}
	return count, false
}

// admit returns the frame in a datagram, if it comes from a peer whose handshake has passed.
func (t *Transport) admit(datagram []byte, from netip.AddrPort) []byte {
	id := sender(datagram)
	if t.config.TLS != nil && len(datagram) > 0 {
		id = popuc.ID(datagram[0])
	}
	if !id.Valid() {
		return nil
	}
	s := t.peers[id].accepted.Load()
	switch {
	case s == nil || !s.udp.IsValid():
		return nil
	case s.seal != nil:
		if datagram = s.seal.open(datagram); sender(datagram) != id {
			return nil
		}
	case from != s.udp:
		return nil
	}
	s.heardDatagram.Store(true)
	s.counting.passed[classOf(datagram)]++
	return datagram
}
