package explore

import (
	"bytes"
	"math/bits"

	"github.com/scarhw/scarhw/popuc"
)

// maxReplicas is the largest cluster that can be searched.
const maxReplicas = 5

// packedReplica is all of a Replica that can vary: small numbers, and from firstSet on, sets as bits.
type packedReplica [14]byte

const firstSet = 7

// packed is a Cluster in little room, without its round.
type packed [maxReplicas]packedReplica

func (r *Replica) sets() [len(packedReplica{}) - firstSet]*popuc.Set {
	return [...]*popuc.Set{&r.Values, &r.Suspect, &r.Locked, &r.Live, &r.Sent.Values, &r.Sent.Locked, &r.To}
}

func (r Replica) pack() packedReplica {
	p := packedReplica{byte(r.Status), bit(r.Faulty), bit(r.Proposed), byte(r.Phase), byte(r.Round), byte(r.LockRound), byte(r.Sent.Round)}
	for i, set := range r.sets() {
		p[firstSet+i] = byte(set[0])
	}
	return p
}

func bit(b bool) byte {
	if b {
		return 1
	}
	return 0
}

func (p *packed) unpack(rule popuc.Rule, n, round int) Cluster {
	c, members := Cluster{Round: round, Replicas: make([]Replica, n)}, popuc.FirstN(n)
	for i, from := range p[:n] {
		r := &c.Replicas[i]
		r.Self, r.Members, r.Rule = popuc.ID(i+1), members, rule
		r.Status, r.Faulty, r.Proposed, r.Phase = Status(from[0]), from[1] == 1, from[2] == 1, popuc.Phase(from[3])
		r.Round, r.LockRound, r.Sent.Round, r.Sent.From = int(from[4]), int(from[5]), int(from[6]), r.Self
		for j, set := range r.sets() {
			set[0] = uint64(from[firstSet+j])
		}
	}
	return c
}

// remains leaves of a replica that is out of the rounds what a later round or a property can read.
func (r Replica) remains() Replica {
	if r.Status == Running {
		return r
	}
	kept := popuc.State{LockRound: r.LockRound}
	if r.Status == Decided || r.LockRound > 0 {
		kept.Values = r.Values
	}
	if !r.Faulty || r.Sent.Round > 0 {
		kept.Round = r.Round
	}
	if r.State = kept; r.Status == Quit {
		r.Status = Crashed
	}
	return r
}

// renaming gives the id i+1 to the replica at index from[i].
type renaming struct {
	from []int
	set  [1 << maxReplicas]byte
}

func renamings(n int) (all []renaming) {
	var extend func(from []int, used uint)
	extend = func(from []int, used uint) {
		for i := range n {
			if used>>i&1 == 0 {
				extend(append(from[:len(from):len(from)], i), used|1<<i)
			}
		}
		if len(from) < n {
			return
		}
		r := renaming{from: from}
		for set := range r.set {
			for to, i := range from {
				r.set[set] |= byte(set>>i&1) << to
			}
		}
		all = append(all, r)
	}
	extend(nil, 0)
	return all
}

// canonical is the same for clusters that differ only in their ids: the least
// of those renamings that sort the replicas by what no renaming changes.
func (p *packed) canonical(all []renaming) (least packed) {
	var shapes [maxReplicas]uint64
	for i := range all[0].from {
		shapes[i] = p[i].shape()
	}
	found := false
	for i := range all {
		if r := &all[i]; r.sorts(&shapes) {
			if renamed := r.apply(p); !found || renamed.less(&least) {
				least, found = renamed, true
			}
		}
	}
	return least
}

func (p *packedReplica) shape() (shape uint64) {
	for _, number := range p[:firstSet] {
		shape = shape<<4 | uint64(number)
	}
	for _, set := range p[firstSet:] {
		shape = shape<<4 | uint64(bits.OnesCount8(set))
	}
	return shape
}

func (r *renaming) sorts(shapes *[maxReplicas]uint64) bool {
	for i := 1; i < len(r.from); i++ {
		if shapes[r.from[i-1]] > shapes[r.from[i]] {
			return false
		}
	}
	return true
}

func (r *renaming) apply(p *packed) (renamed packed) {
	for to, from := range r.from {
		renamed[to] = p[from]
		for j := firstSet; j < len(renamed[to]); j++ {
			renamed[to][j] = r.set[p[from][j]]
		}
	}
	return renamed
}

func (p *packed) less(other *packed) bool {
	for i := range p {
		if p[i] != other[i] {
			return bytes.Compare(p[i][:], other[i][:]) < 0
		}
	}
	return false
}
