package salvage

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/format"
)

// Report is replica.SalvageReport, which documents the fields.
type Report struct {
	Instance          uint64
	Time              time.Time
	Findings, Missing []string
	Skippable         bool
}

// Plan is the way to the fullest state that some folders hold.
type Plan struct {
	Report
	// State is the snapshot to start from, or nil to start empty.
	State *disk.Snapshot

	history    history
	checkpoint []byte
	skip       bool
}

// base is a state on which the history can be replayed.
type base struct {
	state      *disk.Snapshot
	checkpoint []byte
	doubt      doubt
	// note is for the report, if there is any doubt.
	note string
	replay
}

// doubt ranks bases that lead equally far.
type doubt int

const (
	sound doubt = iota
	mended
	membersLost
	suspect
	seedUnknown
	seedLost
)

// New plans from the folders of several directories. Where they disagree, the earliest counts.
// With skip, whole instances are used even if they follow one that is lost.
func New(directories [][]*disk.Remains, skip bool) (*Plan, error) {
	p := &Plan{skip: skip}
	for _, folders := range directories {
		if err := p.take(folders); err != nil {
			return nil, err
		}
	}
	p.history.index()
	bases, err := p.tryBases(directories)
	if err != nil {
		return nil, err
	}
	if len(bases) == 0 {
		return p, p.failure()
	}
	p.adopt(slices.MinFunc(bases, func(a, b base) int {
		return cmp.Or(cmp.Compare(b.last-b.skipped.count(), a.last-a.skipped.count()), cmp.Compare(a.doubt, b.doubt), cmp.Compare(b.start(), a.start()))
	}))
	return p, nil
}

func (b *base) start() uint64 {
	if b.state == nil {
		return 0
	}
	return b.state.Head.Instance
}

// take adds the folders of one directory that agree with those before.
func (p *Plan) take(folders []*disk.Remains) error {
	h, related, foreign, endLost := &p.history, false, "", false
	for _, folder := range folders {
		s, err := readSource(folder)
		if err != nil {
			return err
		}
		p.Findings = append(p.Findings, s.Findings...)
		s.outdated, endLost = endLost, endLost || s.EndLost
		switch {
		case s.cluster == 0:
			if !related && foreign == "" {
				h.ruins = append(h.ruins, s)
			}
			continue
		case len(h.sources) > 0 && s.cluster != h.sources[0].cluster:
			foreign = s.Path
		default:
			related = true
		}
		if at := slices.IndexFunc(h.sources, func(kept *source) bool { return conflict(kept, s) != "" }); at >= 0 {
			p.Missing = append(p.Missing, fmt.Sprintf("%s was not used, as %s. Salvage it by itself to see what it holds.", s.Path, conflict(h.sources[at], s)))
			continue
		}
		h.sources = append(h.sources, s)
	}
	if foreign != "" && !related {
		return fmt.Errorf("%s and %s are of different clusters", h.sources[0].Path, foreign)
	}
	return nil
}

// tryBases replays the history on each base, with no state machine, to see how far that leads.
func (p *Plan) tryBases(directories [][]*disk.Remains) (usable []base, err error) {
	if len(p.history.sources) == 0 {
		return seedOf(slices.Concat(directories...)), nil
	}
	for _, s := range p.history.sources {
		for _, b := range s.bases() {
			b.replay, err = p.history.replayOn(b.checkpoint, p.skip, func(*poptob.Effect) {})
			if err != nil {
				return nil, err
			}
			if (b.last > 0 || b.state != nil || b.doubt == sound) && (b.doubt < seedLost || p.skip) {
				usable = append(usable, b)
			}
		}
	}
	return usable, nil
}

// seedOf is the backup in a directory whose cluster was never founded.
func seedOf(folders []*disk.Remains) []base {
	for _, folder := range folders {
		if len(folder.Snapshots) > 0 {
			return []base{{state: &folder.Snapshots[0]}}
		}
	}
	return nil
}

// bases are its snapshots, and the state with which the cluster began.
func (s *source) bases() (bases []base) {
	for _, snapshot := range s.snapshots {
		b := base{state: snapshot, checkpoint: snapshot.Head.Checkpoint}
		if s.Suspect && snapshot.Head.Instance > 1 {
			b.doubt, b.note = suspect, fmt.Sprintf("It builds on %s, of a replica whose state differed from its peers'.", snapshot.Path)
		} else if snapshot.Mended != nil {
			b.doubt = mended
		}
		bases = append(bases, b)
	}
	first := base{state: s.seed, checkpoint: s.founding}
	switch {
	case s.seed == nil && s.SnapshotAt != nil && *s.SnapshotAt == 0:
		first.doubt, first.note = seedLost, "What the backup held from which the cluster was founded is missing."
	case s.seed == nil && s.SnapshotAt != nil:
		first.doubt, first.note = seedUnknown, "It builds on no snapshot. If the cluster was founded from a backup, what that held is missing."
	case s.founding == nil:
		first.doubt, first.note = membersLost, "The record of the founding is lost, so the times of commands may differ a little from those agreed."
	}
	return append(bases, first)
}

func (p *Plan) adopt(b base) {
	h := &p.history
	p.State, p.checkpoint, p.Instance = b.state, b.checkpoint, b.last
	if b.time != 0 {
		p.Time = time.UnixMicro(b.time)
	}
	say := func(when bool, text string, args ...any) {
		if when {
			p.Missing = append(p.Missing, fmt.Sprintf(text, args...))
		}
	}
	say(b.note != "", "%s", b.note)
	say(len(b.skipped) > 0, "The writes of %s are missing. Later ones were applied without them, so the cluster never had this state.", &b.skipped)
	say(len(b.voted) > 0, "No decision is logged for %s, so a vote was used. The cluster may have decided otherwise.", &b.voted)
	whole, lost := h.after(b.last)
	say(len(lost) > 0, "The writes of %s are missing.", &lost)
	if len(whole) > 0 {
		p.Skippable = true
		say(true, "The writes of %s are intact, but were left out: instance %d cannot be applied, as %s.", &whole, whole[0].first, b.stopped)
	}
	say(h.endLost(), "The end of the log is damaged or cut, so any writes that followed these are missing.")
	say(slices.ContainsFunc(h.sources, func(s *source) bool { return s.Forked }), "This is one side of a fork. The writes of the other side are missing.")
}

// failure says why no state can be made.
func (p *Plan) failure() error {
	whole, lost := p.history.after(0)
	switch findings := strings.Join(append([]string{""}, p.Findings...), "\n"); {
	case len(whole) > 0:
		p.Skippable = true
		return format.Damaged("the state on which the log builds is lost, though the writes of %s are intact%s", &whole, findings)
	case len(lost) > 0 || findings != "":
		return format.Damaged("neither a snapshot nor a write is intact%s", findings)
	}
	return errors.New("this replica has no state")
}

// Replay gives apply each command that follows State.
func (p *Plan) Replay(apply func(*poptob.Effect)) error {
	_, err := p.history.replayOn(p.checkpoint, p.skip, apply)
	return err
}
