package replica

import (
	"fmt"
	"io"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

const minSegment, maxSegment = 4 << 10, 8 << 20

func (r *Replica) openDir(lone bool) (err error) {
	c := &r.config
	r.dir, err = disk.Open(c.Dir, r.env.diskOptions(disk.Options{
		ID: popuc.ID(c.ID), Rule: c.rule(), Kind: c.Kind, Lone: lone, Watermark: true, Log: c.Logger,
		SegmentSize: int(min(max(c.SnapshotAfter/4, minSegment), maxSegment)),
	}))
	return err
}

func (r *Replica) newNode(incarnation, life uint64, seeded bool) (err error) {
	c := &r.config
	peers := map[popuc.ID]string{}
	for id, address := range c.Peers {
		peers[popuc.ID(id)] = address
	}
	_, forked := r.marked(disk.Forked)
	_, disputed := r.marked(disk.Disputed)
	_, digests := r.machine.(Digester)
	r.whyJoinsOnly = r.obstacleToFounding()
	r.node, err = poptob.New(r.env.nodeConfig(poptob.Config{
		ID: popuc.ID(c.ID), Peers: peers, Incarnation: incarnation, Life: life, Seeded: seeded,
		Founding: r.founding(), FoundingWait: foundingWait, ResumeWait: resumeWait,
		Forked: forked, Disputed: disputed && digests, MaxLevel: poptob.Level(c.MaxLevel), Quota: c.Quota,
		MaxHistory: historyBytes, Recalls: r.dir != nil,
		Rule: c.rule(), Paced: c.Paced, Heartbeats: c.Heartbeats, Trace: c.TraceFile != "",
		MinTimeout: c.MinTimeout, MaxTimeout: c.MaxTimeout, StatusInterval: c.StatusInterval,
	}))
	return err
}

// recover makes the node, and brings it and the state machine up to what the directory holds.
func (r *Replica) recover(life uint64) error {
	head, found, err := r.restoreFromDisk()
	if err != nil {
		return err
	}
	// A backup is a snapshot with no checkpoint.
	if err := r.newNode(r.dir.Incarnation(), life, found && head.Instance == 0); err != nil {
		return err
	}
	if head.Instance > 0 {
		if err := r.node.Restore(head.Checkpoint); err != nil {
			return err
		}
	}
	r.loop.logged = r.dir.LogSize()
	r.measureDisk()
	return r.dir.Replay(func(record []byte) error {
		effects, err := r.node.Replay(record)
		for i := range effects {
			if e := &effects[i]; e.Kind == poptob.Apply {
				r.machine.Apply(commandOf(e))
			}
		}
		return err
	})
}

// restoreFromDisk reads a snapshot that was verified whole when it was opened or received.
func (r *Replica) restoreFromDisk() (head snapshot.Head, found bool, _ error) {
	file, err := r.dir.OpenSnapshot()
	if file == nil {
		return head, false, err
	}
	defer func() { _ = file.Close() }()
	head, err = r.restore(file)
	return head, true, err
}

func (r *Replica) restore(from io.Reader) (snapshot.Head, error) {
	head, state, err := snapshot.Open(from)
	if err == nil {
		err = r.machine.Restore(state)
	}
	if err != nil {
		return head, fmt.Errorf("restoring the state machine: %w", err)
	}
	return head, nil
}
