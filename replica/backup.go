package replica

import (
	"context"
	"io"
	"time"

	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// Backup writes the state, with every command that had finished before the call.
// Commands go on meanwhile. CallTimeout bounds the capture, but not the writing.
func (r *Replica) Backup(ctx context.Context, out io.Writer) error {
	var c captured
	if err := r.Read(ctx, func(time.Time) { c.state, c.err = r.machine.Snapshot() }); err != nil {
		return err
	}
	return c.write(ctx, out)
}

// WriteBackup writes a state, as a state machine's Snapshot gave it, in the form that [Seed] takes.
func WriteBackup(out io.Writer, state io.WriterTo) error {
	return snapshot.Write(out, snapshot.Head{}, state)
}

// VerifyBackup reads a backup to its end. The error matches [ErrDamaged] if it is cut or altered.
func VerifyBackup(backup io.Reader) error {
	_, err := snapshot.Verify(backup)
	return err
}

// Seed puts a backup into a data directory that holds no replica. Open that one
// and the other founders, which are empty: they form a new cluster with its state.
func Seed(dir string, backup io.Reader) error { return disk.Seed(dir, backup) }
