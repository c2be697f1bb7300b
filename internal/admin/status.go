// Package admin is what operators' commands say to a replica. It goes over the
// client port as the Redis command SCARHW, and so under that port's password and TLS:
//
//	SCARHW STATUS                  a Status, as JSON
//	SCARHW MEMBERS                 the same, after a linearizable read
//	SCARHW MEMBER ADD id address
//	SCARHW MEMBER OBSERVE id address   add one that does not vote
//	SCARHW MEMBER UPDATE id address
//	SCARHW MEMBER PROMOTE id
//	SCARHW MEMBER DEMOTE id
//	SCARHW MEMBER REMOVE id
//	SCARHW CLOCK RESET
//	SCARHW SNAPSHOT OPEN           the name of a new backup
//	SCARHW SNAPSHOT READ name      its next bytes, and none at its end
package admin

import "time"

// State is what a replica can do for its clients.
type State string

// The states of a replica.
const (
	Serving    State = "serving"
	Waiting    State = "waiting" // it has no state, and needs the other founders or a member
	CatchingUp State = "catching-up"
	NoQuorum   State = "no-quorum"
	DiskFull   State = "disk-full"
	Stalled    State = "stalled"    // a disk or a large command holds it up
	NoBackend  State = "no-backend" // its back end is down, or is being rebuilt
	Diverged   State = "diverged"
	Forked     State = "forked"
	RolledBack State = "rolled-back"
	Misplaced  State = "wrong-address"
	Removed    State = "not-a-member"
	Stopped    State = "stopped"
)

// States lists them all.
var States = []State{Serving, Waiting, CatchingUp, NoQuorum, DiskFull, Stalled, NoBackend, Diverged, Forked, RolledBack, Misplaced, Removed, Stopped}

// Status is one replica's view of its cluster. Fields may be added, never changed.
type Status struct {
	ID      int    `json:"id"`
	Version string `json:"version"`
	State   State  `json:"state"`
	// Problem explains any state but Serving.
	Problem string `json:"problem,omitempty"`
	// Cluster is empty until it is founded or joined.
	Cluster string `json:"cluster"`
	// Instance is the one under way.
	Instance uint64   `json:"instance"`
	Keys     uint64   `json:"keys"`
	Members  []Member `json:"members"`
	// Time is the agreed time of the last instance.
	Time time.Time `json:"time"`
	// Level is the cluster's feature level. No release below Pledged opens this replica's directory.
	Level   int `json:"level"`
	Pledged int `json:"pledged"`
	// Used is the bytes of state, and Quota the most that it may grow to.
	Used  int64 `json:"usedBytes"`
	Quota int64 `json:"quotaBytes"`

	// Transfer is set while the replica copies a peer's state.
	Transfer *Transfer `json:"transfer,omitempty"`

	// Totals since the process started.
	Suspicions uint64 `json:"suspicions"`
	Recoveries uint64 `json:"recoveries"`
	Transfers  uint64 `json:"transfers"`
}

// Transfer is how far a copy has come. Its whole size is not known beforehand.
type Transfer struct {
	From    int     `json:"from"`
	Bytes   uint64  `json:"bytes"`
	Seconds float64 `json:"seconds"`
}

// Member is one replica, as the one that was asked sees it.
type Member struct {
	ID        int    `json:"id"`
	Address   string `json:"address"`
	Voting    bool   `json:"voting"`
	Observer  bool   `json:"observer"`
	Up        bool   `json:"up"`
	Suspected bool   `json:"suspected"`
	Lagging   bool   `json:"lagging"`
	// Level is the highest feature level that it agrees to, or 0 if it has not been heard.
	Level int `json:"level"`
	// Doubt is Forked, RolledBack or Diverged if it said so when it was last heard.
	Doubt State `json:"doubt,omitempty"`
	// Refused is why the last handshake with it was refused, if it was.
	Refused string `json:"refused,omitempty"`
	// Lag is how many instances it was behind when last heard, SilenceSeconds ago.
	Lag            uint64  `json:"lag"`
	SilenceSeconds float64 `json:"silenceSeconds"`
}

// Summary explains the state.
func (s Status) Summary() string {
	if s.Problem == "" {
		return string(s.State)
	}
	return string(s.State) + ": " + s.Problem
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
