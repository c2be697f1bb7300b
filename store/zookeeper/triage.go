package zookeeper

import (
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

var _ replica.Triager = (*Machine)(nil)

// Triage lets deletes and sessions go on while the disk is short of room.
// The neighbour judges its own commands, if it is a [replica.Triager].
func (m *Machine) Triage(data []byte) replica.Urgency {
	if len(data) > 0 && data[0] == tree.Tag {
		return tree.Triage(data)
	}
	if neighbour, ok := m.neighbour.(replica.Triager); ok {
		return neighbour.Triage(data)
	}
	return replica.MayGrow
}
