// Package trace is the format in which a run is recorded, so that a model
// checker can judge it against the specs: one JSON object per line.
package trace

// The versions that a Start event can carry. Each holds for the life that it opens.
const (
	// Format is the first version. It stays 1, since programs that name it
	// write only the events and fields of that version.
	Format = 1
	// Format2 adds foundings, stamps and the agreed time, feature levels, the
	// start of a read, and halting.
	Format2 = 2
)

// Kind names an event after the spec action that it records.
type Kind string

// The kinds of event. Each comment lists the fields that the kind carries
// beside Kind, Replica and Instance.
const (
	// Start opens each life of a replica: Format, Rule, Layer, Incarnation. Its Instance is 0.
	Start Kind = "start"
	// Install puts a replica at the beginning of Instance, with state that it
	// founded, read from disk or got from a peer: Cluster, Seats, Marks.
	Install Kind = "install"
	// Restart keeps a replica out of the rounds of an instance that an earlier
	// life may have joined: Ballot (the one promised) and Vote, as on its disk.
	Restart Kind = "restart"

	Propose Kind = "propose" // Value, Batches, State, To
	Receive Kind = "receive" // From, Round, State
	Timeout Kind = "timeout" // State, To
	CatchUp Kind = "catchup" // From, Round, State, To
	Decide  Kind = "decide"  // Values, Deferred
	Learn   Kind = "learn"   // Values, Deferred

	Prepare     Kind = "prepare"     // Ballot
	Promise     Kind = "promise"     // Ballot, Vote
	Accept      Kind = "accept"      // Ballot, Quorum, Values
	Acknowledge Kind = "acknowledge" // Ballot, Values
	Choose      Kind = "choose"      // Ballot, Quorum, Values, Deferred

	Broadcast Kind = "broadcast" // Batches, of which there is one
	Deliver   Kind = "deliver"   // Batches in order of delivery; Seats, if one is a change

	Answer Kind = "answer" // Query, UpTo
	Read   Kind = "read"   // Query
)

// The kinds of event that [Format2] adds. It also adds Founders to Start, Level
// and Time to Install, Stamp to Propose, Time to Decide, Learn and Choose, and
// Level and Time to a Deliver that has Seats.
const (
	// Name is an empty replica naming a roll, which is the id that a new
	// cluster would have: Cluster, Seats. Its Instance is 0.
	Name Kind = "name"
	// Hear is an empty replica hearing that From holds state of Cluster, of
	// which it gives the last 8 hex digits. With no Cluster, From is empty
	// again. Its Instance is 0.
	Hear Kind = "hear"
	// Found is a replica founding a cluster, and comes before its Install:
	// Cluster, Seats, Level. Its Instance is 0.
	Found Kind = "found"
	// Ask begins the query of a read, before the reader's own Answer: Query.
	Ask Kind = "query"
	// Halt is the last step of a life that noticed a rollback or a fork.
	Halt Kind = "halt"
)

// The layers that a trace can record.
const (
	// LayerPOPTOB has every kind of event.
	LayerPOPTOB = "poptob"
	// LayerPOPUC is a series of instances whose values are opaque, as on a
	// network card: no batches, marks, deliveries or reads.
	LayerPOPUC = "popuc"
)

// Event is one step of one replica. A field that is absent is zero or empty.
//
// A value is written "proposer:digest", as in "2:9f86d081884c7d65".
type Event struct {
	Kind     Kind   `json:"event"`
	Replica  int    `json:"replica"`
	Instance uint64 `json:"instance,omitempty"`

	Format      int    `json:"format,omitempty"`
	Rule        string `json:"rule,omitempty"`
	Layer       string `json:"layer,omitempty"`
	Incarnation string `json:"incarnation,omitempty"`
	Cluster     string `json:"cluster,omitempty"`
	// Founders are the ids of the peers with which the replica was configured.
	Founders []int `json:"founders,omitempty"`
	// Level is the cluster's feature level.
	Level int `json:"level,omitempty"`

	// Stamp is the proposer's clock, and Time is the agreed time. Both count microseconds since 1970.
	Stamp int64 `json:"stamp,omitempty"`
	Time  int64 `json:"time,omitempty"`

	Value string `json:"value,omitempty"`
	From  int    `json:"from,omitempty"`
	Round int    `json:"round,omitempty"`
	State *State `json:"state,omitempty"`
	To    []int  `json:"to,omitempty"`

	Ballot int      `json:"ballot,omitempty"`
	Vote   *Vote    `json:"vote,omitempty"`
	Quorum []int    `json:"quorum,omitempty"`
	Values []string `json:"values,omitempty"`
	// Deferred are the proposers in a decision's Values whose offers the instance passes over.
	Deferred []int `json:"deferred,omitempty"`

	Batches []Batch `json:"batches,omitempty"`
	Seats   []Seat  `json:"seats,omitempty"`
	Marks   []Mark  `json:"marks,omitempty"`

	// Query is "replica.life.number", and the number rises within a life.
	Query string `json:"query,omitempty"`
	UpTo  uint64 `json:"upTo,omitempty"`
}

// State is state[p] of Popuc.tla after the step.
type State struct {
	Phase     string   `json:"phase"`
	Round     int      `json:"round"`
	Values    []string `json:"values,omitempty"`
	Suspect   []int    `json:"suspect,omitempty"`
	Locked    []int    `json:"locked,omitempty"`
	Live      []int    `json:"live,omitempty"`
	LockRound int      `json:"lockRound,omitempty"`
}

// Vote is VoteOf(p) of Recovery.tla.
type Vote struct {
	Ballot int      `json:"ballot,omitempty"`
	Round  int      `json:"round,omitempty"`
	Values []string `json:"values,omitempty"`
}

// Mark names a batch.
type Mark struct {
	Origin  int    `json:"origin"`
	Session uint64 `json:"session"`
	Seq     uint64 `json:"seq"`
}

// Batch is a message of Poptob.tla.
type Batch struct {
	Mark
	Digest string  `json:"digest"`
	Change *Change `json:"change,omitempty"`
}

// Change is a change of membership: "add", "admit" or "remove". [Format2] adds
// "raise", to Level, whose Previous is a digest of the seats; "rewind", of the
// agreed time; and "quota", "observe", "promote", "demote" and "move", of the member ID.
type Change struct {
	Op          string `json:"op"`
	ID          int    `json:"id"`
	Incarnation string `json:"incarnation,omitempty"`
	Previous    string `json:"previous,omitempty"`
	Level       int    `json:"level,omitempty"`
}

// Seat is a member. It has no vote while its Incarnation is empty.
type Seat struct {
	ID          int    `json:"id"`
	Incarnation string `json:"incarnation,omitempty"`
	// Observer says that it has no vote even then. It is of [Format2].
	Observer bool `json:"observer,omitempty"`
}
