package replica

import (
	"fmt"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
)

// Founding says what a replica with no state does about a cluster that may not exist yet.
type Founding uint8

const (
	// FoundAuto founds a cluster once all of Peers are up and empty, unless one that
	// exists calls within 1.2 seconds. So if a cluster has grown, its founders lose
	// their disks, and every other member is out of reach, a second one is founded.
	FoundAuto Founding = iota
	// FoundNever only joins. It is the safe setting once a cluster exists.
	FoundNever
	// FoundNow founds without listening, for a cluster that is known to be new.
	FoundNow
)

const (
	// foundingWait covers a member's failed dial, its pause before the next, and a status interval.
	foundingWait = 1200 * time.Millisecond
	// resumeWait is for a peer in reach that is slower to answer than the first.
	resumeWait = 300 * time.Millisecond
)

// founding is the setting, unless the directory shows that there has been a cluster.
func (r *Replica) founding() poptob.Founding {
	if r.whyJoinsOnly != "" {
		return poptob.FoundNever
	}
	return poptob.Founding(r.config.Founding)
}

// obstacleToFounding is "" if there is none.
func (r *Replica) obstacleToFounding() string {
	switch _, joining := r.marked(disk.Joining); {
	case r.repairing:
		return "its directory holds damaged files that were set aside. If no peer has state, salvage those"
	case r.config.Founding == FoundNever:
		return "it was started with --founding never (Config.Founding), which a first start or a rebuild from a backup must leave out"
	case joining && r.config.Founding == FoundAuto:
		return "a cluster has called it, as the file " + string(disk.Joining) + " in its directory records"
	}
	return ""
}

// noteJoining remembers a cluster that has outgrown this replica's list of
// peers, in case it is out of reach at the next start.
func (r *Replica) noteJoining() error {
	if r.loop.hasState {
		return nil
	}
	status := r.nodeStatus()
	r.loop.hasState = status.Cluster != 0
	if r.loop.hasState {
		r.comparePeers(status)
	}
	for id := range status.Holders.All() {
		if _, listed := r.config.Peers[int(id)]; !listed {
			return r.mark(disk.Joining, "a replica beyond this one's list of peers holds a cluster that it has been part of")
		}
	}
	return nil
}

// whyEmpty says what a replica with no state waits for.
func (r *Replica) whyEmpty(s poptob.Status) string {
	switch {
	case !s.Holders.Empty():
		return fmt.Sprintf("founds no cluster, since replicas %v hold one: it waits for their state or, if it was removed, to be added again", s.Holders)
	case r.whyJoinsOnly != "":
		return "waits for a peer that has, since it may not found a cluster: " + r.whyJoinsOnly
	case s.Awaited.Empty():
		return "listens for a cluster that exists before it founds one"
	}
	return fmt.Sprintf("waits for a peer that has, or to found the cluster with %v", s.Awaited)
}
