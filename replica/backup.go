package replica

import (
	"context"
	"errors"
	"fmt"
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

// Salvage writes a backup from the directory of a replica that is not running,
// through an empty state machine. It is for a cluster that has lost its majority
// for good: the backup lacks whatever this replica had not learned.
func Salvage(config Config, machine StateMachine, out io.Writer) (err error) {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return err
	}
	if err := disk.Exists(config.Dir); err != nil {
		return fmt.Errorf("there is no data directory to salvage: %w", err)
	}
	r := &Replica{config: config, machine: machine}
	if err := r.openDir(true); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.dir.Close()) }()
	if err := r.recover(0); err != nil {
		return err
	}
	c := r.capture()
	c.head = snapshot.Head{}
	return c.write(context.Background(), out)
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
