package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica"
)

// A supervisor starts a process that has ended by itself again after this long.
const supervisorPause = 5 * time.Millisecond

// host is one machine, and the settings that its replica is started with.
type host struct {
	w       *world
	id      popuc.ID
	peers   popuc.Set
	address string
	// shelf is the disk that was last taken out.
	disk, shelf *disk
	clock       clock
	// life is nil while the process is down.
	life   *process
	paused int
	// replies are frames that reached earlier lives, for an Echo.
	replies replies

	firstLevel              bool
	segmentSize, maxPending int
	snapshotAfter           int64
	callTimeout             time.Duration
}

func (w *world) addHost(id popuc.ID, peers popuc.Set) *host {
	h := &host{
		w: w, id: id, peers: peers, address: addressOf(id, 0), clock: clock{percent: 100, since: w.now, offset: w.upTo(time.Millisecond)},
		segmentSize: 1 << (10 + w.random.IntN(5)), snapshotAfter: 1 << (12 + w.random.IntN(6)),
		callTimeout: 20 * time.Millisecond << w.random.IntN(5),
	}
	if w.Cramped && !w.oneIn(4) {
		// A laggard is sent a snapshot only once its peers' logs have lost what it lacks.
		h.segmentSize, h.snapshotAfter = 256, 1
	}
	if w.oneIn(8) {
		h.maxPending = 4
	}
	h.disk = h.newDisk()
	w.hosts[id], w.ids, w.addresses[h.address] = h, w.ids.With(id), h
	w.after(w.upTo(time.Millisecond), h.start)
	return h
}

// addressOf is the first address of a replica, or with another number a later one.
func addressOf(id popuc.ID, number int) string { return fmt.Sprintf("host-%d:%d", id, 7000+number) }

// follow restarts a member at the address that a view has for it, if that is another.
func (h *host) follow(v *view) {
	address := v.member(h.id).Address
	if address == "" || address == h.address {
		return
	}
	h.restartIn(h.w.upTo(supervisorPause))
	h.w.result.Moves++
	delete(h.w.addresses, h.address)
	h.address, h.w.addresses[address] = address, h
}

func (h *host) start() {
	if h.life == nil {
		h.life = h.newProcess()
		h.life.Go(h.life.main)
	}
}

// kill ends the process, if there is one. A task of its own that calls this ends at its next wait.
func (h *host) kill() {
	p := h.life
	if p == nil {
		return
	}
	h.life, p.dead = nil, true
	h.disk.Kill()
	h.replies.retire()
	if p.port != nil {
		p.port.Close()
	}
	h.w.after(0, p.reap)
}

// restartIn kills the process and starts another. No fault keeps one down past the window.
func (h *host) restartIn(down time.Duration) {
	w := h.w
	if h.life != nil {
		w.result.Restarts++
	}
	h.kill()
	w.after(min(down, max(Window-w.now, supervisorPause)), h.start)
}

func (p *process) failedToOpen(err error) {
	w := p.w
	switch {
	case errors.Is(err, replica.ErrDamaged) && p.disk.spoiled():
		// With no peer to repair it, or with one side of a fork, it is left to the operator.
		w.result.Damaged++
		p.kill()
		p.changeDisk(p.newDisk())
	case !p.disk.excuses(p):
		w.unsafe("replica %d does not open: %v", p.id, err)
	}
	p.restartIn(supervisorPause)
}

// judgeStop demands a cause of a replica that has stopped serving. Its audits and halts are judged as effects.
func (p *process) judgeStop(err error) {
	w := p.w
	switch {
	case errors.Is(err, replica.ErrForked):
	case errors.Is(err, replica.ErrRemoved):
		if !w.operator.removed.Has(p.id) && p.shelf == nil && p.voter.forgotten == 0 {
			w.unsafe("replica %d was never removed or given another disk, and says: %v", p.id, err)
		}
	case errors.Is(err, replica.ErrDiverged) && p.disk.outvoted, errors.Is(err, replica.ErrRolledBack) && p.disk.condemned:
		w.after(w.upTo(2*supervisorPause), func() { p.close(0) })
	case errors.Is(err, replica.ErrClosed) && p.disk.excuses(p):
		p.close(supervisorPause)
	default:
		w.unsafe("replica %d has stopped without cause: %v", p.id, err)
	}
}
