package sim

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	leastDelay = 50 * time.Microsecond
	longDelay  = 10 * time.Millisecond
)

type linkFault struct {
	kind     FaultKind
	from, to popuc.Set
	percent  int
}

// parcel is a frame on its way, to one replica or several.
type parcel struct {
	frame    []byte
	kind     wire.Kind
	instance uint64
	sender   *process
	// durable is how far the sender's disk had come.
	durable uint64
	// A bulk frame is in a stream, which ends with its receiver. A datagram can reach a later life.
	bulk bool
}

// strikes rolls for each fault of one kind on a link.
func (w *world) strikes(kind FaultKind, from, to popuc.ID) bool {
	for _, f := range w.network {
		if f.kind == kind && f.from.Has(from) && f.to.Has(to) && w.random.IntN(100) < f.percent {
			return true
		}
	}
	return false
}

// Ping implements [seam.Wire].
func (p *process) Ping() time.Duration { return haste * ping }

// Bind implements [seam.Wire].
func (p *process) Bind(_ string, port seam.Port) { p.port = port }

// Lookup implements [seam.Wire].
func (p *process) Lookup(address string) seam.Port {
	if h := p.w.addresses[address]; h != nil && h.life != nil {
		return h.life.port
	}
	return nil
}

// Reaches implements [seam.Wire].
func (p *process) Reaches(peer seam.Process) bool {
	w, other := p.w, peer.(*process)
	return !other.dead && other.paused == 0 && !w.strikes(Omit, p.id, other.id) && !w.strikes(Omit, other.id, p.id)
}

// Delay implements [seam.Wire].
func (p *process) Delay(peer seam.Process) time.Duration {
	w, other := p.w, peer.(*process)
	delay := leastDelay + w.upTo(4*leastDelay)
	if other != p && w.strikes(Delay, p.id, other.id) {
		delay += w.upTo(longDelay >> w.random.IntN(3))
	}
	return p.clock.measure(delay)
}

// Carry implements [seam.Wire].
func (p *process) Carry(to seam.Port, frame []byte, bulk bool) {
	w, receiver := p.w, to.Process().(*process)
	w.result.Frames++
	sent := p.wrap(frame, bulk)
	if w.strikes(Echo, p.id, p.id) {
		p.echo(sent.kind, receiver.id)
	}
	if w.strikes(Omit, p.id, receiver.id) {
		return
	}
	e := event{at: w.now + leastDelay, process: receiver, parcel: sent}
	if !bulk {
		e.at += w.upTo(2 * leastDelay)
	}
	if w.strikes(Delay, p.id, receiver.id) {
		e.at += w.upTo(longDelay >> w.random.IntN(3))
	}
	w.agenda.push(e)
	if w.strikes(Duplicate, p.id, receiver.id) {
		e.at += w.upTo(longDelay)
		w.agenda.push(e)
	}
}

// wrap gives every receiver of one frame the same parcel.
func (p *process) wrap(frame []byte, bulk bool) *parcel {
	if last := p.lastSent; last == nil || &last.frame[0] != &frame[0] {
		kind, instance := peek(frame)
		p.lastSent = &parcel{frame: frame, kind: kind, instance: instance, sender: p, durable: p.voter.durable, bulk: bulk}
	}
	return p.lastSent
}

func (p *process) receive(arrived *parcel) {
	if p.dead && !arrived.bulk {
		p = p.life
	}
	if p == nil || p.dead || p.port == nil || !p.port.Deliver(arrived.frame) {
		return
	}
	p.hear(arrived)
	p.replies.keep(arrived)
	p.wakeIn(p.w.upTo(4 * stepTime))
}

// replyTo is the kind of frame that each request waits for.
var replyTo = map[wire.Kind]wire.Kind{
	wire.Prepare: wire.Promise, wire.Accept: wire.Accepted, wire.Fetch: wire.Gone, wire.Query: wire.Answer, wire.Status: wire.Status,
}

// An Echo draws on this many of the first replies of each kind in each life, and as many of the latest.
const repliesKept = 8

// replies are those that a host has had, which the network may bring again.
type replies struct {
	old, first, latest [wire.Status + 1][]*parcel
	// A status may answer a status, so echoes of those rest between bursts, or they would breed without end.
	burstAt time.Duration
}

func (r *replies) keep(p *parcel) {
	switch {
	case p.kind == wire.Round || p.bulk:
	case len(r.first[p.kind]) < repliesKept:
		r.first[p.kind] = append(r.first[p.kind], p)
	case len(r.latest[p.kind]) < repliesKept:
		r.latest[p.kind] = append(r.latest[p.kind], p)
	default:
		copy(r.latest[p.kind], r.latest[p.kind][1:])
		r.latest[p.kind][repliesKept-1] = p
	}
}

func (r *replies) retire() {
	for kind, first := range r.first {
		r.old[kind] = append(r.old[kind], first...)
	}
	clear(r.first[:])
}

// echo brings a peer's old replies to a request just ahead of its true one.
func (p *process) echo(request wire.Kind, from popuc.ID) {
	kind, isRequest := replyTo[request]
	if !isRequest || request == wire.Status && !p.w.oneIn(4) {
		return
	}
	r := &p.replies
	if since := p.w.now - r.burstAt; kind == wire.Status && since > 10*leastDelay {
		r.burstAt = p.w.now
	} else if kind == wire.Status && since >= leastDelay {
		return
	}
	for _, reply := range slices.Concat(r.old[kind], r.first[kind], r.latest[kind]) {
		if reply.sender.id == from && (kind != wire.Status || p.w.oneIn(4)) {
			p.w.agenda.push(event{at: p.w.now + leastDelay, process: p, parcel: reply})
		}
	}
}
