package zookeeper

import (
	"bufio"
	"io"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// Neighbour is a state machine that shares its cluster with the tree, as store.Engine does.
// No command of its own may start with the byte 0xFA, and no snapshot with "scarhw-zookeeper\n".
type Neighbour interface {
	replica.StateMachine
	replica.Digester
}

// Machine is a ZooKeeper tree beside another state machine. Until the tree is
// first used, its snapshots and digests are those of the other alone. So a
// cluster of that other machine can change to this one a replica at a time.
type Machine struct {
	tree      *tree.Tree
	neighbour Neighbour
}

var _ Neighbour = (*Machine)(nil)

// NewMachine returns an empty tree beside an empty neighbour.
func NewMachine(neighbour Neighbour) *Machine { return &Machine{tree.New(), neighbour} }

// Apply gives a command to whichever of the two it is for, with the part of the quota that the other leaves.
func (m *Machine) Apply(cmd replica.Command) any {
	if len(cmd.Data) > 0 && cmd.Data[0] == tree.Tag {
		return m.tree.Apply(less(cmd, m.neighbourUsed()))
	}
	return m.neighbour.Apply(less(cmd, m.tree.Used()))
}

func less(cmd replica.Command, taken int64) replica.Command {
	if cmd.Quota > 0 {
		cmd.Quota = max(cmd.Quota-taken, 1) // 0 would be no quota
	}
	return cmd
}

// Used is the bytes that both count for against [replica.Command.Quota]. The neighbour counts if it has
// such a method too, which must give the same on every replica, and be safe to call at any time.
func (m *Machine) Used() int64 { return m.tree.Used() + m.neighbourUsed() }

func (m *Machine) neighbourUsed() int64 {
	if sized, ok := m.neighbour.(interface{ Used() int64 }); ok {
		return sized.Used()
	}
	return 0
}

// Snapshot captures both.
func (m *Machine) Snapshot() (io.WriterTo, error) {
	other, err := m.neighbour.Snapshot()
	if own := m.tree.Snapshot(); own != nil && err == nil {
		return both{own, other}, nil
	}
	return other, err
}

type both struct{ first, second io.WriterTo }

// WriteTo calls the second even if the first fails, since it is promised one call.
func (b both) WriteTo(out io.Writer) (int64, error) {
	n, err := b.first.WriteTo(out)
	more, laterErr := b.second.WriteTo(out)
	if err == nil {
		err = laterErr
	}
	return n + more, err
}

// Restore replaces both. It also takes a snapshot of the neighbour alone.
func (m *Machine) Restore(snapshot io.Reader) error {
	in := bufio.NewReader(snapshot)
	return m.tree.Restore(in, func() error { return m.neighbour.Restore(in) })
}

// Digest sums up both.
func (m *Machine) Digest() uint64 { return m.tree.Digest() + m.neighbour.Digest() }
