package skip

import (
	"fmt"
	"log/slog"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/replica"
)

// Machine must have a digest of its whole state, by which a replica that ran a command is told from one that did not.
// A replica sees no method of a guarded machine but these.
type Machine interface {
	replica.StateMachine
	replica.Digester
	replica.Triager
}

// Guard passes over the listed commands of a state machine in this process, and names one that makes it panic.
type Guard struct {
	Machine
	List List
	Log  *slog.Logger
}

func nameOf(cmd replica.Command) Name { return Name{cmd.Time.UnixMilli(), hashOf(cmd)} }

func hashOf(cmd replica.Command) uint64 { return xxhash.Sum64(cmd.Data) + uint64(cmd.Time.UnixMicro()) }

// Apply lets a panic go on, since the command may have left the state half changed.
func (g Guard) Apply(cmd replica.Command) any {
	if len(g.List) > 0 && g.List[nameOf(cmd)] {
		g.Log.Warn("passed over a command, as the data directory asks", "name", nameOf(cmd))
		return nil
	}
	defer func() {
		if cause := recover(); cause != nil {
			panic(fmt.Sprintf("a decided command failed: %v. To pass over it, %s", cause, nameOf(cmd).Advice()))
		}
	}()
	return g.Machine.Apply(cmd)
}
