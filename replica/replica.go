// Package replica replicates a state machine across a cluster that has no leader.
//
// [Open] starts one replica. Any replica takes commands ([Replica.Propose]) and
// linearizable reads ([Replica.Read]) while a majority is in reach. The protocol
// is package poptob; this package gives it sockets, a disk and a clock.
package replica

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/notices"
	"github.com/scarhw/scarhw/replica/internal/tracefile"
	"github.com/scarhw/scarhw/replica/internal/transport"
)

const statusesPerPing = 3

// Replica is one running member of a cluster. It is safe for concurrent use.
type Replica struct {
	config  Config
	machine StateMachine
	log     *notices.Log
	trace   *tracefile.Recorder // nil without a TraceFile
	start   time.Time
	// opened is how long after start the directory had been loaded.
	opened time.Duration
	env    environment
	net    transport.Network
	dir    *disk.Dir // nil if memory-only
	// repairing is set if the directory holds files that were set aside.
	repairing bool
	// whyJoinsOnly is why it founds no cluster, or "" if it may.
	whyJoinsOnly string
	// moves does not change once the replica runs.
	moves map[popuc.ID]move

	// mu guards node and calls.handed. It is never held across I/O or a call of
	// the state machine, so that calls can fail while the loop is stuck.
	mu    sync.Mutex
	node  *poptob.Node
	calls calls
	// changing admits one local change of membership at a time.
	changing chan struct{}

	loop   loopState
	gauges gauges
	// tasks are run by the loop between steps.
	tasks chan func() error

	// serving ends when clients are no longer served, and running when the replica stops voting too.
	serving, running         context.Context
	stopServing, stopRunning context.CancelCauseFunc
	close                    func() error
}

// gauges are what the loop tells other goroutines.
type gauges struct {
	// diskFull holds the loop. copyLacksRoom holds only the copying of a peer's state.
	diskFull, copyLacksRoom atomic.Bool
	room                    roomGauges
	// outsider is set while the replica's own state does not have it as a member.
	outsider atomic.Bool
	// disputed holds the error for clients while no quorum has this replica's state, nor any other.
	disputed atomic.Pointer[error]
	// pledged is the level below which no release opens the directory.
	pledged atomic.Int64
	// copiesServed counts the peers that are copying the state. Until catchUpUntil, one may ask for old decisions.
	copiesServed, catchUpUntil atomic.Int64
	// busySince is when the loop last woke, or 0 while it sleeps.
	busySince atomic.Int64
	// due is the instance that a member must have reached not to be lagging.
	due atomic.Uint64

	applied, reads                     atomic.Uint64
	snapshotsTaken, snapshotsInstalled atomic.Uint64
	logBytes, snapshotBytes            atomic.Int64
	transfers                          transferGauges
}

// Open brings an empty state machine up to what the directory holds, and starts
// the replica. It does not wait for peers; calls do, within their bound.
func Open(config Config, machine StateMachine) (*Replica, error) {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return nil, err
	}
	if machine == nil {
		return nil, errors.New("a replica needs a state machine")
	}
	simulated := simulationOf(machine)
	if simulated == nil {
		config.Logger = logqueue.Wrap(config.Logger)
		defer logqueue.Flush(config.Logger)
	}
	r := &Replica{
		config: config, machine: machine, log: notices.New(config.Logger), env: environment{simulated: simulated},
		changing: make(chan struct{}, 1), tasks: make(chan func() error, maxTasks),
	}
	r.start = r.env.lastBeat()
	r.calls.init(config)
	r.running, r.stopRunning = context.WithCancelCause(context.Background())
	r.serving, r.stopServing = context.WithCancelCause(r.running)
	r.close = sync.OnceValue(r.shutDown)
	if err := r.setUp(); err != nil {
		_ = r.Close() // the first error is the one to report
		return nil, err
	}
	r.opened = r.elapsed()
	r.net.Start()
	r.followMembers()
	r.env.spawn(r.run)
	r.env.spawn(r.watch)
	return r, nil
}

func (r *Replica) setUp() (err error) {
	c := &r.config
	id, life := popuc.ID(c.ID), r.env.random()
	if !c.MemoryOnly {
		if err := r.openDir(len(c.Peers) == 1); err != nil {
			return err
		}
		if r.repairing, err = r.dir.WasDamaged(); err != nil {
			return err
		}
	}
	r.net, err = r.env.listen(transport.Config{
		ID: id, Address: c.Peers[c.ID], Bind: c.Bind, Rule: c.rule(), Machine: disk.DescribeKind(c.Kind), Life: life, Founders: c.peersDigest(), Repairing: r.repairing,
		TLS: mutualTLS(c.TLS), Insecure: c.Insecure, TCPOnly: c.TCPOnly, Ping: statusesPerPing * max(c.StatusInterval, 100*time.Millisecond),
		Log: r.log, View: r.view, Snapshot: r.serveSnapshot,
	})
	if err != nil {
		return err
	}
	if c.TraceFile != "" {
		r.trace, err = tracefile.Open(tracefile.Config{Path: c.TraceFile, Dir: c.Dir, Replica: c.ID, Log: c.Logger})
		if err != nil {
			return err
		}
	}
	if c.MemoryOnly {
		return r.newNode(r.env.random()|1, life, false)
	}
	if err := r.recover(life); err != nil {
		return fmt.Errorf("data directory %s: %w", c.Dir, err)
	}
	r.lookAtRoom()
	r.recallDoubts()
	r.planMoves()
	r.recordMove()
	r.gauges.pledged.Store(int64(r.dir.Format()))
	return r.raiseFormat(r.node.Status().Level)
}

// Done is closed once the replica serves no more calls. It still needs Close.
func (r *Replica) Done() <-chan struct{} { return r.serving.Done() }

// Err is nil until Done is closed, and then says why: it matches [ErrDiverged],
// [ErrForked], [ErrRolledBack], [ErrRemoved] or [ErrClosed]. The last also covers a
// failure of the disk or the state machine, which it then names. A replica that
// has diverged goes on voting. One that has forked goes on telling its peers so.
func (r *Replica) Err() error { return context.Cause(r.serving) }

// Close fails the calls under way, stops the replica and unlocks its directory.
// Once it returns, the state machine is in use only by a Backup that is still writing.
func (r *Replica) Close() error { return r.close() }

func (r *Replica) shutDown() (err error) {
	r.stopRunning(ErrClosed)
	if r.net != nil {
		r.net.Wake()
	}
	r.env.join()
	if r.net != nil {
		r.net.Close()
	}
	if r.dir != nil {
		err = r.dir.Close()
	}
	r.trace.Close()
	r.log.Flush()
	logqueue.Flush(r.config.Logger)
	return err
}

func (r *Replica) elapsed() time.Duration { return r.env.since(r.start) }

func (r *Replica) clock() poptob.Clock { return r.env.clock(r.start) }
