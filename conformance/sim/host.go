package sim

import (
	"errors"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

const (
	unset       = time.Duration(-1)
	longestSync = 200 * time.Microsecond
	// inboxLimit is a socket's buffer, per peer.
	inboxLimit = 600
	// stepTime passes before a node that wants to go on at once may do so.
	stepTime = 5 * time.Microsecond
)

// host is one machine, and drives its node as a server does.
type host struct {
	w     *world
	id    popuc.ID
	peers popuc.Set
	disk  *disk
	clock clock
	// life is nil while the process is down.
	life   *life
	paused int
	wakeAt time.Duration
}

// life is what a process holds in memory.
type life struct {
	node    *poptob.Node
	machine machine
	clients clients
	members []poptob.Member

	inbox [][]byte
	// effects are those of the last Step that a sync is still holding up.
	effects []poptob.Effect
	syncing bool
	// chores wait for the effects to be done. Each is told whether the process lasted.
	chores []func(ok bool)

	transferred bool
	incoming    *snapshot
	// fuse, if lit, counts the effects left before onFuse ends this life.
	fuse   int
	onFuse func()
}

// clock runs at percent of true speed since the true time `since`, when it read `reading`.
type clock struct {
	since, reading time.Duration
	percent        time.Duration
	skew           time.Duration
}

func (c *clock) read(now time.Duration) time.Duration { return c.reading + (now-c.since)*c.percent/100 }

func (h *host) setSpeed(percent int) {
	h.clock.reading, h.clock.since, h.clock.percent = h.clock.read(h.w.now), h.w.now, time.Duration(max(percent, 1))
	h.run()
}

func (h *host) now() poptob.Clock {
	elapsed := h.clock.read(h.w.now)
	return poptob.Clock{Elapsed: elapsed, UnixMicro: (elapsed + h.clock.skew).Microseconds()}
}

func (w *world) addHost(id popuc.ID, peers popuc.Set) {
	h := &host{w: w, id: id, peers: peers, disk: w.newDisk(), wakeAt: unset}
	h.clock = clock{percent: 100, skew: time.Hour + w.upTo(time.Second>>w.random.IntN(6))}
	w.hosts[id], w.ids = h, w.ids.With(id)
	w.after(w.upTo(time.Millisecond), h.start)
}

func (h *host) must(err error) {
	if err != nil {
		h.w.violate("replica %d: %v", h.id, err)
	}
}

func (h *host) start() {
	if h.life != nil {
		return
	}
	node, err := poptob.New(h.w.config(h))
	h.must(err)
	h.life = &life{node: node, machine: machine{counters: map[int]int64{}}}
	if s := h.disk.snapshot; s != nil {
		h.must(node.Restore(s.checkpoint))
		h.life.machine = s.machine.clone()
	}
	for _, r := range h.disk.records {
		effects, err := node.Replay(r.data)
		h.must(err)
		for i := range effects {
			h.carryOut(&effects[i])
		}
	}
	h.w.sync(h.disk)
	h.noteMembers(true)
	h.run()
}

func (h *host) stop() {
	if l := h.life; l != nil {
		h.life = nil
		h.w.result.Recoveries += int(l.node.Status().Recoveries)
		for _, chore := range l.chores {
			chore(false)
		}
	}
}

func (h *host) receive(frame []byte) {
	if l := h.life; l != nil && len(l.inbox) < inboxLimit*h.w.ids.Len() {
		l.inbox = append(l.inbox, frame)
		h.wakeIn(h.w.upTo(4 * stepTime))
	}
}

// whenIdle runs a chore between two steps, when the state machine is level with the node.
func (h *host) whenIdle(chore func(ok bool)) {
	if h.life == nil {
		chore(false)
		return
	}
	h.life.chores = append(h.life.chores, chore)
	h.wakeIn(0)
}

func (h *host) wakeIn(delay time.Duration) {
	if at := h.w.now + delay; h.wakeAt == unset || at < h.wakeAt {
		h.wakeAt = at
		h.w.agenda.push(event{at: at, host: h})
	}
}

// run finishes the last step if a sync held it up, and then takes the next.
func (h *host) run() {
	l := h.life
	if l == nil || h.paused > 0 || l.syncing || !h.finishEffects() {
		return
	}
	chores := l.chores
	l.chores = nil
	for _, chore := range chores {
		chore(true)
	}
	if l.transferred {
		h.endTransfer()
	}
	for _, frame := range l.inbox {
		l.node.Receive(h.now(), frame)
	}
	l.inbox = l.inbox[:0]
	l.effects = l.node.Step(h.now())
	if h.finishEffects() {
		wait := min(l.node.Deadline()-h.now().Elapsed, time.Second)
		h.wakeIn(max(wait*100/h.clock.percent+1, stepTime))
	}
}

// finishEffects reports whether the process is still up, with none left.
func (h *host) finishEffects() bool {
	l := h.life
	for len(l.effects) > 0 && !l.syncing {
		if l.fuse--; l.onFuse != nil && l.fuse < 0 {
			l.onFuse()
			return false
		}
		e := &l.effects[0]
		l.effects = l.effects[1:]
		h.carryOut(e)
	}
	return !l.syncing
}

func (h *host) carryOut(e *poptob.Effect) {
	w, l := h.w, h.life
	switch e.Kind {
	case poptob.Send, poptob.SendBulk:
		w.send(h.id, e.Peers, e.Data, e.Kind == poptob.SendBulk)
	case poptob.Store:
		h.disk.records = append(h.disk.records, record{e.Instance, slices.Clone(e.Data)})
	case poptob.Sync:
		l.syncing = true
		w.after(w.upTo(longestSync), func() {
			if h.life == l {
				w.sync(h.disk)
				l.syncing = false
				h.run()
			}
		})
	case poptob.Apply:
		h.apply(e)
	case poptob.Skipped:
		if o := l.clients.take(e.Ticket); o != nil {
			o.skipped = true
		}
	case poptob.Readable:
		h.answerReads(e.Ticket)
	case poptob.Reseated:
		h.whenIdle(h.noteMembers)
	case poptob.Transfer:
		w.transfer(h, popuc.ID(e.Peers.Ints()[0]))
	case poptob.Audit:
		instance, digest := e.Instance, l.machine.digest
		h.whenIdle(func(ok bool) {
			if ok {
				l.node.Digest(instance, digest)
			}
		})
	case poptob.Diverged:
		w.violate("replica %d takes itself to differ from %v", h.id, e.Peers)
	case poptob.Record:
		w.result.Trace = append(w.result.Trace, *e.Event)
	case poptob.Changed, poptob.Notice:
	}
}

func (h *host) snapshot() *snapshot {
	checkpoint, instance := h.life.node.Checkpoint()
	if checkpoint == nil {
		return nil
	}
	return &snapshot{checkpoint, instance, h.life.machine.clone()}
}

func (h *host) endTransfer() {
	l := h.life
	s := l.incoming
	l.transferred, l.incoming = false, nil
	if s == nil {
		l.node.TransferFailed()
	} else if err := l.node.Install(h.now(), s.checkpoint); !errors.Is(err, poptob.ErrStaleSnapshot) {
		h.must(err)
		h.w.result.Installs++
		h.w.keep(h.disk, s)
		l.machine = s.machine.clone()
	}
}
