package replica

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/salvage"
)

// SalvageOptions say what [SalvageAll] reads.
type SalvageOptions struct {
	// Dirs are data directories of stopped replicas of one cluster, or folders that were
	// set aside in them. Each fills the others' holes. Where they disagree, the first counts.
	Dirs []string
	// ID, unless it is 0, is the replica to which one of them must belong.
	ID int
	// Kind is that of the state machine, as in [Config].
	Kind string
	// SkipMissing applies intact commands even if they follow some that are lost.
	// The result holds the most, but is a state that the cluster never had.
	SkipMissing bool
}

// SalvageReport says what a salvaged backup holds, and what it lacks.
type SalvageReport struct {
	// Instance is the last whose commands it holds, and Time the agreed time then.
	Instance uint64
	Time     time.Time
	// Findings name each damaged file, and what is wrong with it. Missing says in sentences
	// what the backup is known to lack, or may have wrong. It is empty if the damage cost nothing.
	Findings, Missing []string
	// Skippable says that SkipMissing would give more.
	Skippable bool
}

// Salvage is [SalvageAll] for the directory of one replica. The report goes to its Logger.
func Salvage(config Config, machine StateMachine, out io.Writer) error {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return err
	}
	report, err := SalvageAll(SalvageOptions{Dirs: []string{config.Dir}, ID: config.ID, Kind: config.Kind}, machine, out)
	if err != nil {
		return err
	}
	for _, text := range slices.Concat(report.Findings, report.Missing) {
		config.Logger.Warn("salvaging", "finding", text)
	}
	return nil
}

// SalvageAll writes a backup of all that is intact in some directories, through an empty
// state machine, and changes none of them. It is for a cluster that has lost its majority
// for good: the backup lacks whatever none of these replicas had logged. If damage has
// left no state to give, the error matches [ErrDamaged].
func SalvageAll(options SalvageOptions, machine StateMachine, out io.Writer) (SalvageReport, error) {
	if len(options.Dirs) == 0 || slices.Contains(options.Dirs, "") || machine == nil {
		return SalvageReport{}, errors.New("there is no data directory to salvage, or no state machine to do it with")
	}
	var directories [][]*disk.Remains
	for _, dir := range options.Dirs {
		folders, unlock, err := disk.ReadRemains(dir)
		if errors.Is(err, disk.ErrNoReplica) {
			err = fmt.Errorf("there is no data directory to salvage: %s %w", dir, err)
		}
		if err != nil {
			return SalvageReport{}, err
		}
		defer unlock()
		directories = append(directories, folders)
	}
	if err := options.check(slices.Concat(directories...)); err != nil {
		return SalvageReport{}, err
	}
	plan, err := salvage.New(directories, options.SkipMissing)
	if plan == nil {
		return SalvageReport{}, err
	}
	if err == nil {
		err = writeSalvaged(plan, machine, out)
	}
	return SalvageReport(plan.Report), err
}

func (o *SalvageOptions) check(folders []*disk.Remains) error {
	for _, folder := range folders {
		if folder.Kind != nil && *folder.Kind != o.Kind {
			return fmt.Errorf("data directory %s: it holds the state of %s, and this salvage runs %s",
				folder.Path, disk.DescribeKind(*folder.Kind), disk.DescribeKind(o.Kind))
		}
	}
	if o.ID != 0 && !slices.ContainsFunc(folders, func(folder *disk.Remains) bool { return folder.ID == 0 || folder.ID == o.ID }) {
		return fmt.Errorf("data directory %s: it belongs to replica %d, not %d", folders[0].Path, folders[0].ID, o.ID)
	}
	return nil
}

func writeSalvaged(plan *salvage.Plan, machine StateMachine, out io.Writer) error {
	if plan.State != nil {
		file, err := plan.State.Open()
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		if _, err := (&Replica{machine: machine}).restore(file); err != nil {
			return fmt.Errorf("%s: %w", plan.State.Path, err)
		}
	}
	if err := plan.Replay(func(e *poptob.Effect) { machine.Apply(commandOf(e)) }); err != nil {
		return err
	}
	state, err := machine.Snapshot()
	if err != nil {
		return err
	}
	return WriteBackup(out, state)
}
