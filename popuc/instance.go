// Package popuc is one instance of POPUC consensus as pure state machines: its
// rounds ([Instance], after tla/Popuc.tla) and the ballots that settle it when
// it stalls ([Acceptor] and [Coordinator], after tla/Recovery.tla).
//
// A replica proposes once per instance, so these types name a value by its
// proposer. The bytes stay with the caller, in [Values].
package popuc

// Rule says when a replica decides.
type Rule uint8

const (
	// Recoverable decides as soon as N-t locks are known, and never otherwise.
	// Any N-t replicas can then find the decision by ballots.
	Recoverable Rule = iota
	// Paper decides at the close of a round, on t+1 locks or in round t+1.
	// It stalls for good once more than t replicas have quit.
	Paper
)

func (r Rule) String() string {
	if r == Paper {
		return "paper"
	}
	return "recoverable"
}

// Phase is how far a replica has come in an instance.
type Phase uint8

const (
	Idle     Phase = iota // it has not proposed
	Running               // it is in the rounds
	Deciding              // the paper's rule has fired
	Stopped               // it quit, answered a ballot or restarted
)

func (p Phase) String() string { return [...]string{"idle", "running", "deciding", "stopped"}[p] }

// Message is what a replica sends at the start of a round.
type Message struct {
	From   ID
	Round  int
	Values Set
	Locked Set
}

// State is what a replica knows in the rounds of one instance.
type State struct {
	Phase   Phase
	Round   int
	Values  Set // whose proposals it has seen
	Suspect Set
	Locked  Set
	Live    Set // who was heard in this round, or is known to be locked
	// LockRound is the round whose close locked the replica, or 0.
	LockRound int
}

// Instance is one replica in the rounds of one instance. It starts with a zero
// State. After each step, check [Instance.Decided] before taking another.
type Instance struct {
	Self    ID
	Members Set
	Rule    Rule
	State
}

// Step is what the caller must do after a round opens or closes, in this order.
type Step struct {
	// Locked asks for the lock to be on disk before anyone hears of it.
	Locked bool
	// Message is to be sent to To, if that is not empty.
	Message Message
	To      Set
}

// Propose starts round 1 of an idle instance.
func (in *Instance) Propose() Step {
	self := SetOf(in.Self)
	in.State = State{Phase: Running, Round: 1, Values: self, Live: self}
	return in.send(false)
}

// Timeout closes the round of a running instance. It is safe at any moment.
func (in *Instance) Timeout() Step {
	t := in.Members.Len() - in.Members.Quorum()
	in.Suspect = in.Members.Minus(in.Live)
	if in.Suspect.Len() > t {
		in.Phase = Stopped
		return Step{}
	}
	wasLocked := in.Locked.Has(in.Self)
	locks := !wasLocked && (in.Round > in.Suspect.Len() || !in.Locked.Empty())
	if locks {
		in.Locked, in.LockRound = in.Locked.With(in.Self), in.Round
	}
	if in.Rule == Paper && (wasLocked && in.Locked.Len() > t || in.Round > t) {
		in.Phase = Deciding
		return Step{Locked: locks}
	}
	in.Round++
	in.Live = in.Locked.With(in.Self)
	return in.send(locks)
}

func (in *Instance) send(locked bool) Step {
	return Step{
		Locked:  locked,
		Message: Message{From: in.Self, Round: in.Round, Values: in.Values, Locked: in.Locked},
		// Sending to a suspect would break agreement.
		To: in.Members.Minus(in.Suspect).Without(in.Self),
	}
}

// Receive merges m if it is of this round and not from a suspect, and reports
// whether it did. The caller must hold the bytes of all m.Values.
func (in *Instance) Receive(m Message) bool {
	if in.Phase != Running || m.Round != in.Round || in.Suspect.Has(m.From) {
		return false
	}
	in.Values = in.Values.Union(m.Values)
	in.Locked = in.Locked.Union(m.Locked)
	in.Live = in.Live.Union(m.Locked).With(m.From)
	return true
}

// CatchUp closes the round because m is of the next one, and then receives m.
func (in *Instance) CatchUp(m Message) Step {
	step := in.Timeout()
	in.Receive(m)
	return step
}

// Decided reports whether Values is the decision.
func (in *Instance) Decided() bool {
	return in.Phase == Deciding ||
		in.Rule == Recoverable && in.Phase == Running &&
			in.Locked.Has(in.Self) && in.Locked.Len() >= in.Members.Quorum()
}

// Awaited is who may still send a message that counts in this round.
func (in *Instance) Awaited() Set { return in.Members.Minus(in.Suspect).Minus(in.Live) }

// Stop leaves the rounds for good, and returns the lock as a vote.
func (in *Instance) Stop() Vote {
	in.Phase = Stopped
	return in.Lock()
}

// Lock is the replica's lock as a vote of ballot 0, or the zero Vote.
func (in *Instance) Lock() Vote {
	if in.LockRound == 0 {
		return Vote{}
	}
	return Vote{Round: in.LockRound, Values: in.Values}
}
