package transport

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/popuc"
)

var errUnreachable = errors.New("the peer cannot be reached")

// simulated is a Network without sockets. It dials, shakes hands, gives up on a
// silent peer and dials again by the rules and timeouts of a Transport.
type simulated struct {
	config  Config
	process seam.Process
	counts  Counts

	peers [popuc.MaxReplicas + 1]*simulatedPeer
	known popuc.Set

	inbox, drained [][]byte
	unflushed      []outgoing
	woken, closed  bool
	stirred        func() bool
	servings       int
}

type simulatedPeer struct {
	dialled, accepted *simulatedSession
	refusal           *Refusal
	address           string
	// seating counts the changes of address, each of which ends the dialling before it.
	seating int
}

type simulatedSession struct {
	dialler, acceptor *simulated
	silentPings       int
	redial            func()
}

type outgoing struct {
	to    *simulated
	frame []byte
	bulk  bool
}

// Simulate makes the Network of a simulated process.
func Simulate(config Config, process seam.Process) Network {
	config.Ping = process.Ping()
	t := &simulated{config: config, process: process}
	t.stirred = func() bool { return t.woken || len(t.inbox) > 0 }
	return t
}

func (t *simulated) Process() seam.Process { return t.process }
func (t *simulated) Totals() *Counts       { return &t.counts }
func (t *simulated) Wake()                 { t.woken = true }

func (t *simulated) Start() {
	t.process.Bind(t.config.Address, t)
	t.process.After(t.config.Ping, t.ping)
}

func (t *simulated) Close() {
	t.closed = true
	for id := range t.known.All() {
		t.peers[id].dialled.end()
		t.peers[id].accepted.end()
	}
}

func (t *simulated) peer(id popuc.ID) *simulatedPeer {
	if t.peers[id] == nil {
		t.peers[id], t.known = new(simulatedPeer), t.known.With(id)
	}
	return t.peers[id]
}

func (t *simulated) Refusal(id popuc.ID) *Refusal { return t.peer(id).refusal }

func (t *simulated) SetSeats(seats map[popuc.ID]string) {
	for id := range seats {
		t.peer(id)
	}
	for id := range t.known.Without(t.config.ID).All() {
		p, address := t.peers[id], seats[id]
		if p.address == address {
			continue
		}
		p.address, p.refusal = address, nil
		p.seating++
		p.dialled.end()
		if address == "" {
			continue
		}
		if p.accepted != nil && p.accepted.dialler.config.Address != address {
			p.accepted.end()
		}
		t.dialAfter(0, id, p.seating)
	}
}

func (t *simulated) dialAfter(pause time.Duration, id popuc.ID, seating int) {
	p := t.peers[id]
	t.process.After(pause+t.process.Delay(t.process), func() {
		if t.closed || p.seating != seating {
			return
		}
		other, err := t.dial(id, p.address, false)
		p.refusal, _ = errors.AsType[*Refusal](err)
		if err != nil {
			t.dialAfter(min(max(2*pause, firstRedial), t.config.Ping), id, seating)
			return
		}
		theirs := other.peer(t.config.ID)
		theirs.accepted.end()
		p.dialled = &simulatedSession{dialler: t, acceptor: other, redial: func() { t.dialAfter(firstRedial, id, seating) }}
		theirs.accepted = p.dialled
	})
}

func (t *simulated) dial(id popuc.ID, address string, snapshot bool) (*simulated, error) {
	other, _ := t.process.Lookup(address).(*simulated)
	if other == nil || other.closed || !t.process.Reaches(other.process) {
		return nil, errUnreachable
	}
	ours, ourView := t.config.introduce(id, snapshot)
	theirs, theirView := other.config.introduce(0, false)
	verdicts := [...]Refusal{t.config.consider(ours, theirs, ourView), other.config.consider(theirs, ours, theirView)}
	other.process.After(0, func() {}) // its tasks may wait for what it has just heard
	for _, verdict := range verdicts {
		if verdict.Reason != "" {
			t.counts.Refusals.Add(1)
			refusal := verdict
			return nil, &refusal
		}
	}
	return other, nil
}

func (s *simulatedSession) end() {
	if s == nil {
		return
	}
	s.dialler.peers[s.acceptor.config.ID].dialled = nil
	s.acceptor.peers[s.dialler.config.ID].accepted = nil
	s.redial()
}

// ping ends the sessions that have been silent for too long, or whose other end has been replaced.
func (t *simulated) ping() {
	if t.closed {
		return
	}
	for id := range t.known.All() {
		p := t.peers[id]
		if p.dialled != nil {
			t.test(p.dialled, p.dialled.acceptor)
		}
		if p.accepted != nil && !t.answers(p.accepted.dialler) {
			p.accepted.end()
		}
	}
	t.process.After(t.config.Ping, t.ping)
}

func (t *simulated) answers(other *simulated) bool {
	return t.process.Lookup(other.config.Address) == seam.Port(other)
}

func (t *simulated) test(s *simulatedSession, other *simulated) {
	s.silentPings++
	switch reaches := t.process.Reaches(other.process); {
	case reaches && t.answers(other):
		s.silentPings = 0
	case reaches || s.silentPings >= silentPings:
		s.end()
	}
}

// connected is the other end of the session on which a peer is sent frames, or nil.
func (t *simulated) connected(id popuc.ID) *simulated {
	switch p := t.peers[id]; {
	case p == nil:
	case p.dialled != nil:
		return p.dialled.acceptor
	case p.accepted != nil:
		return p.accepted.dialler
	}
	return nil
}

func (t *simulated) Send(to popuc.Set, frame []byte, bulk bool) {
	frame = bytes.Clone(frame)
	for id := range to.All() {
		if other := t.connected(id); other != nil {
			t.unflushed = append(t.unflushed, outgoing{other, frame, bulk})
		}
	}
}

func (t *simulated) Flush() {
	for _, o := range t.unflushed {
		t.process.Carry(o.to, o.frame, o.bulk)
	}
	t.unflushed = t.unflushed[:0]
}

func (t *simulated) Deliver(frame []byte) bool {
	if t.closed || t.connected(sender(frame)) == nil {
		return false
	}
	t.inbox = append(t.inbox, frame)
	return true
}

func (t *simulated) Wait(deadline time.Time) {
	t.process.Until(t.stirred, max(0, deadline.Sub(t.process.Now())))
	t.woken = false
}

func (t *simulated) Drain(receive func(frame []byte)) {
	t.drained, t.inbox = t.inbox, t.drained[:0]
	for _, frame := range t.drained {
		receive(frame)
	}
	t.counts.Received.Add(uint64(len(t.drained)))
}

func (t *simulated) Pull(id popuc.ID, read func(io.Reader) error) error {
	other := t.connected(id)
	if other == nil {
		return errUnreachable
	}
	other, err := t.dial(id, other.config.Address, true)
	if err != nil {
		return err
	}
	stream := &simulatedStream{from: other, to: t}
	defer func() { stream.abandoned = true }()
	other.process.Go(stream.serve)
	return read(stream)
}

// simulatedStream is the connection of one transfer.
type simulatedStream struct {
	from, to         *simulated
	arrived          bytes.Buffer
	ended, abandoned bool
}

func (s *simulatedStream) serve() {
	if s.from.servings < maxServings {
		s.from.servings++
		_ = s.from.config.Snapshot(s) // the reader finds the stream cut short
		s.from.servings--
	}
	s.to.process.After(0, func() { s.ended = true })
}

func (s *simulatedStream) Write(data []byte) (int, error) {
	sender := s.from.process
	sender.Until(func() bool { return false }, sender.Delay(s.to.process))
	if s.abandoned || s.from.closed || !sender.Reaches(s.to.process) {
		return 0, errUnreachable
	}
	s.arrived.Write(data)
	s.to.process.After(0, func() {}) // wakes the reader
	return len(data), nil
}

func (s *simulatedStream) Read(into []byte) (int, error) {
	readable := func() bool { return s.arrived.Len() > 0 || s.ended || s.to.closed || s.from.closed }
	if !s.to.process.Until(readable, silentPings*s.to.config.Ping) {
		return 0, errUnreachable
	}
	return s.arrived.Read(into)
}
