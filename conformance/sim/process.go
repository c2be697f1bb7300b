package sim

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/internal/zkdriver"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica"
)

// The simulated cluster's timers, in true time. Frames take 50 to 150 µs, and a sync up to 200.
const (
	minTimeout     = time.Millisecond
	maxTimeout     = 8 * time.Millisecond
	statusInterval = 10 * time.Millisecond
	ping           = 5 * time.Millisecond
	foundingWait   = 4 * ping
	resumeWait     = ping
)

const dataDir = "/data"

// roomyQuota is never reached, since the model knows no refusal.
const roomyQuota = 1 << 30

// process is one life of a real replica, and all that it takes from its machine.
type process struct {
	*host
	// began is in true time, and bootedAt by its own clock.
	began, bootedAt time.Duration
	dead            bool

	tasks []*task
	// rung are the timers whose actions have yet to run.
	rung   []func()
	wakeAt time.Duration

	config  replica.Config
	files   vfs.FS
	port    seam.Port
	machine *machine
	// replica is nil until Open has returned.
	replica *replica.Replica
	front   zkdriver.Front
	closing bool

	voter    *voter
	view     view
	log      logState
	hearing  hearing
	fuse     *fuse
	lastSent *parcel
	// submitted are this life's commands that follow the last one to be applied.
	submitted  []*operation
	syncFailed bool
	// doubtedAt is when it learned that its state or history may not be the cluster's, or 0.
	doubtedAt time.Duration
}

// view is a status of the protocol, whose members hold from its instance on.
type view struct {
	poptob.Status
	members, voters, observers popuc.Set
	at                         time.Duration
}

func (p *process) look() view {
	v := view{Status: seam.NodeStatus(p.replica), at: p.w.now}
	for _, m := range v.Members {
		v.members = v.members.With(m.ID)
		if m.Incarnation != 0 {
			v.voters = v.voters.With(m.ID)
		}
		if m.Observer {
			v.observers = v.observers.With(m.ID)
		}
	}
	return v
}

// member is the zero Member if there is none with that id.
func (v *view) member(id popuc.ID) poptob.Member {
	for _, m := range v.Members {
		if m.ID == id {
			return m
		}
	}
	return poptob.Member{}
}

// seats reports whether a disk has a vote.
func (v *view) seats(id popuc.ID, incarnation uint64) bool {
	return v.voters.Has(id) && v.member(id).Incarnation == incarnation
}

func (h *host) newProcess() *process {
	w := h.w
	p := &process{host: h, began: w.now, bootedAt: h.elapsed(), wakeAt: never, files: h.disk.Mount()}
	p.machine = newMachine(p)
	p.config = replica.Config{
		ID: int(h.id), Peers: map[int]string{}, Dir: dataDir, Logger: slog.New(slog.DiscardHandler),
		PaperRule: w.PaperRule, Paced: w.Paced, Heartbeats: w.Heartbeats,
		MinTimeout: haste * minTimeout, MaxTimeout: haste * maxTimeout, StatusInterval: haste * statusInterval,
		SnapshotAfter: h.snapshotAfter, CallTimeout: haste * h.callTimeout, MaxPending: h.maxPending,
	}
	for id := range h.peers.All() {
		p.config.Peers[int(id)] = w.hosts[id].address
	}
	if w.oneIn(3) {
		p.config.Quota = roomyQuota + w.random.Int64N(roomyQuota)
	}
	if h.firstLevel {
		p.config.MaxLevel = 1
	}
	if w.Wary && w.lineage.cluster != 0 {
		p.config.Founding = replica.FoundNever
	}
	return p
}

// main is what a server does: it opens the replica, and notices when that stops serving.
func (p *process) main() {
	r, err := replica.Open(p.config, p.machine)
	if err != nil {
		p.failedToOpen(err)
		return
	}
	p.replica = r
	p.view = p.look()
	if p.view.Disputed {
		p.doubtedAt = p.began
	}
	p.judgeOpening()
	if p.w.Sessions {
		p.front = zkdriver.NewFront(p.machine.Machine, 1+p.w.random.Int64N(1<<62))
		p.Go(p.reapSessions)
	}
	p.Until(func() bool { return r.Err() != nil }, seam.Forever)
	if !p.closing {
		p.judgeStop(r.Err())
	}
}

func (p *process) serving() bool {
	return p != nil && p.replica != nil && !p.closing && p.replica.Err() == nil
}

// close stops the replica in good order, and has it started again after a while.
func (p *process) close(down time.Duration) {
	if p.replica == nil || p.closing {
		return
	}
	p.closing = true
	p.Go(func() {
		if err := p.replica.Close(); err != nil && !p.disk.excuses(p) {
			p.w.violate("replica %d did not close: %v", p.id, err)
		}
		p.restartIn(down)
	})
}

// call runs a call of the replica as a task. The caller gives up after patience, unless that is 0.
func (p *process) call(patience time.Duration, do func(context.Context) error) {
	w, began := p.w, p.w.now
	ctx := context.Background()
	if patience > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		p.After(p.clock.measure(patience), cancel)
	}
	p.Go(func() {
		err := do(ctx)
		if errors.Is(err, context.Canceled) && ctx.Err() == nil {
			w.violate("replica %d failed a call with %q, though nobody gave up", p.id, err)
		}
		if took := w.now - began; took > 2*p.callTimeout+time.Millisecond && !w.troubled(began, p.id, p.id, Pause, Drift) {
			w.violate("a call of replica %d took %v, and its bound is %v", p.id, took, p.callTimeout)
		}
	})
}

// Random implements [seam.Process].
func (p *process) Random() uint64 { return p.w.random.Uint64() }

// Files implements [seam.Process].
func (p *process) Files() vfs.FS { return p.files }

// SegmentSize implements [seam.Process].
func (p *process) SegmentSize() int { return p.segmentSize }

// Configure implements [seam.Process].
func (p *process) Configure(c *poptob.Config) {
	c.Trace, c.FoundingWait, c.ResumeWait = p.w.traced, haste*foundingWait, haste*resumeWait
	if p.w.Cramped {
		c.MaxBatch, c.MaxHistory = 64, 500*p.w.Replicas
	}
	p.judgeIncarnation(c.Incarnation)
}

// Observe implements [seam.Process].
func (p *process) Observe(e *poptob.Effect) {
	w := p.w
	p.judgeSync()
	if p.view.Cluster == 0 && !p.hearing.founded {
		p.judgeFounding()
	}
	if e.Kind != poptob.Record {
		p.step()
	}
	switch e.Kind {
	case poptob.Send, poptob.SendBulk:
		p.judgeSend(e.Data)
	case poptob.Store:
		p.reach(UponVote)
		p.judgeStore(e.Data)
	case poptob.Sync:
		p.log.syncing = true
	case poptob.Apply:
		p.judgeTime(e)
	case poptob.Readable:
		p.acts(p.log.instance)
	case poptob.Reseated:
		p.view = p.look()
		p.noteView()
	case poptob.Skipped:
		w.result.Skipped++
	case poptob.Transfer:
		p.reach(UponInstall)
	case poptob.Diverged, poptob.Disputed, poptob.Confirmed:
		p.judgeAudit(e)
	case poptob.Halted:
		p.doubtedAt = w.now
		p.judgeHalt(e.Err)
	case poptob.Record:
		if !w.lineage.untraceable {
			w.result.Trace = append(w.result.Trace, *e.Event)
		}
	}
}
