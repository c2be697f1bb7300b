// Package salvage pieces a cluster's history together from what is left of its replicas' directories.
package salvage

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/replica/internal/disk"
)

// source is what one folder says of one cluster.
type source struct {
	*disk.Remains
	// cluster is 0 if it holds nothing of any, or only a backup.
	cluster   uint32
	founding  []byte
	seed      *disk.Snapshot
	snapshots []*disk.Snapshot
	instances map[uint64]*evidence
	// lastDecided is the highest instance whose decision it holds.
	lastDecided uint64
	// outdated says that a newer folder of its directory has lost the end of its log.
	outdated bool
	// end is the furthest that its own decisions lead from its newest checkpoint.
	end *poptob.Replayer
}

// evidence is what the records of one log say of one instance.
type evidence struct {
	proposals []proposal
	decision  *popuc.Set
	// vote is the last that voter cast.
	vote  popuc.Vote
	voter popuc.ID
}

type proposal struct {
	proposer popuc.ID
	data     []byte
}

func (e *evidence) proposalOf(proposer popuc.ID) (data []byte, held bool) {
	for _, p := range e.proposals {
		if p.proposer == proposer {
			return p.data, true
		}
	}
	return nil, false
}

// readSource takes the cluster of the folder's own log, and leaves out what is of another.
func readSource(remains *disk.Remains) (*source, error) {
	s, strangers := &source{Remains: remains, instances: map[uint64]*evidence{}}, 0
	for _, record := range remains.Records {
		founding, f, err := poptob.ReadRecord(record)
		if founding != nil {
			f.Cluster, err = clusterOf(founding)
		}
		if err != nil {
			return nil, fmt.Errorf("data directory %s: %w", s.Path, err)
		}
		s.cluster = cmp.Or(s.cluster, f.Cluster)
		switch {
		case f.Cluster != s.cluster:
			strangers++
		case founding != nil:
			s.founding = founding
		default:
			s.add(&f)
		}
	}
	if strangers > 0 {
		s.Findings = append(s.Findings, fmt.Sprintf("%s: %d records are of another cluster, and were not used", s.Path, strangers))
	}
	if err := s.sortSnapshots(); err != nil {
		return nil, err
	}
	return s, s.findEnd()
}

func (s *source) findEnd() (err error) {
	checkpoint, newest := s.founding, uint64(0)
	for _, snapshot := range s.snapshots {
		if snapshot.Head.Instance > newest {
			checkpoint, newest = snapshot.Head.Checkpoint, snapshot.Head.Instance
		}
	}
	s.end, err = poptob.NewReplayer(checkpoint)
	if err != nil || checkpoint == nil {
		return err
	}
	alone, proposals := history{sources: []*source{s}}, new(popuc.Values)
	for {
		if o, whole := alone.outcomeOf(s.end.Instance(), proposals); !o.recorded || !whole {
			return nil
		}
		s.end.Deliver(proposals, func(*poptob.Effect) {})
	}
}

func clusterOf(checkpoint []byte) (uint32, error) {
	replayer, err := poptob.NewReplayer(checkpoint)
	if err != nil {
		return 0, err
	}
	return replayer.Cluster(), nil
}

func (s *source) sortSnapshots() error {
	for i := range s.Snapshots {
		snapshot := &s.Snapshots[i]
		if snapshot.Head.Instance == 0 {
			s.seed = snapshot
			continue
		}
		cluster, err := clusterOf(snapshot.Head.Checkpoint)
		if err != nil {
			return fmt.Errorf("%s: %w", snapshot.Path, err)
		}
		s.cluster = cmp.Or(s.cluster, cluster)
		if cluster == s.cluster {
			s.snapshots = append(s.snapshots, snapshot)
		} else {
			s.Findings = append(s.Findings, snapshot.Path+": it is of another cluster, and was not used")
		}
	}
	return nil
}

func (s *source) add(f *wire.Frame) {
	e := s.instances[f.Instance]
	if e == nil {
		e = new(evidence)
		s.instances[f.Instance] = e
	}
	for proposer, data := range f.Proposals {
		e.proposals = append(e.proposals, proposal{proposer, data})
	}
	if f.Kind == wire.Decided {
		e.decision, s.lastDecided = new(f.Values), max(s.lastDecided, f.Instance)
	} else if f.Vote().Cast() {
		e.vote, e.voter = f.Vote(), f.From
	}
}

// disagreement is the first instance of which two logs say different things, or 0.
func disagreement(a, b *source) (first uint64) {
	for instance, ofA := range a.instances {
		if ofB := b.instances[instance]; ofB != nil && (first == 0 || instance < first) && ofA.contradicts(ofB) {
			first = instance
		}
	}
	return first
}

func (e *evidence) contradicts(other *evidence) bool {
	for _, p := range e.proposals {
		if data, held := other.proposalOf(p.proposer); held && !bytes.Equal(data, p.data) {
			return true
		}
	}
	return e.decision != nil && other.decision != nil && *e.decision != *other.decision
}

// conflict says why two sources cannot be taken for one history, or is "".
func conflict(kept, s *source) string {
	if s.cluster != kept.cluster {
		return fmt.Sprintf("it is of another cluster than %s", kept.Path)
	}
	if instance := disagreement(kept, s); instance != 0 {
		return fmt.Sprintf("its history differs from that of %s at instance %d", kept.Path, instance)
	}
	if s.end.ForkedFrom(kept.end) {
		return fmt.Sprintf("its history differs from that of %s", kept.Path)
	}
	// Two sides of a fork agree up to it, so only the end of the shorter shows that they are one side.
	end := min(kept.lastDecided, s.lastDecided)
	if (kept.Forked || s.Forked) && (!kept.decides(end) || !s.decides(end)) {
		return fmt.Sprintf("it and %s may be on different sides of a fork", kept.Path)
	}
	return ""
}

func (s *source) decides(instance uint64) bool {
	e := s.instances[instance]
	return e != nil && e.decision != nil
}
