// Package admin is what operators' commands say to a replica. It goes over the
// client port as the Redis command SCARHW, and so under that port's password and TLS:
//
//	SCARHW STATUS                  a Status, as JSON
//	SCARHW MEMBERS                 the same, after a linearizable read
//	SCARHW MEMBER ADD id address
//	SCARHW MEMBER REMOVE id
//	SCARHW SNAPSHOT OPEN           the name of a new backup
//	SCARHW SNAPSHOT READ name      its next bytes, and none at its end
package admin

import "fmt"

// State is what a replica can do for its clients.
type State string

// The states of a replica.
const (
	Serving    State = "serving"
	Founding   State = "founding"
	CatchingUp State = "catching-up"
	NoQuorum   State = "no-quorum"
	DiskFull   State = "disk-full"
	Diverged   State = "diverged"
	Removed    State = "removed"
)

// States lists them all.
var States = []State{Serving, Founding, CatchingUp, NoQuorum, DiskFull, Diverged, Removed}

// Status is one replica's view of its cluster. Fields may be added, never changed.
type Status struct {
	ID      int    `json:"id"`
	Version string `json:"version"`
	State   State  `json:"state"`
	// Cluster is empty until it is founded or joined. Awaited is then who is missing.
	Cluster string `json:"cluster"`
	Awaited []int  `json:"awaited,omitempty"`
	// Instance is the one under way.
	Instance uint64   `json:"instance"`
	Keys     uint64   `json:"keys"`
	Members  []Member `json:"members"`

	// Totals since the process started.
	Suspicions uint64 `json:"suspicions"`
	Recoveries uint64 `json:"recoveries"`
	Transfers  uint64 `json:"transfers"`
}

// Member is one replica, as the one that was asked sees it.
type Member struct {
	ID        int    `json:"id"`
	Address   string `json:"address"`
	Voting    bool   `json:"voting"`
	Up        bool   `json:"up"`
	Suspected bool   `json:"suspected"`
	// Lag is how many instances it was behind when last heard, SilenceSeconds ago.
	Lag            uint64  `json:"lag"`
	SilenceSeconds float64 `json:"silenceSeconds"`
}

// Summary explains the state.
func (s Status) Summary() string {
	switch s.State {
	case Founding:
		if len(s.Awaited) == 0 {
			return "founding the cluster"
		}
		return fmt.Sprintf("has no state yet: waiting for replicas %v to start with the same --peers, or for a member to copy from", s.Awaited)
	case CatchingUp:
		return "catching up with the cluster"
	case NoQuorum:
		return "no quorum of voters is in reach"
	case DiskFull:
		return "the disk is full: nothing is acknowledged until there is room"
	case Diverged:
		return "its state differs from the cluster's, so it does not serve: stop it, empty its data directory and start it again"
	case Removed:
		return "no longer a member of the cluster"
	}
	return string(s.State)
}

// Member finds a replica in the list.
func (s Status) Member(id int) (Member, bool) {
	for _, m := range s.Members {
		if m.ID == id {
			return m, true
		}
	}
	return Member{}, false
}
