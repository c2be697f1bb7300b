------------------------- MODULE RecoveryInduction -------------------------
(***************************************************************************)
(* An inductive invariant of the ballots. It says that each promise, vote  *)
(* and decision follows from what came before it. That agreement then      *)
(* holds is the solver's to find.                                          *)
(*                                                                         *)
(* A replica takes no round step after its first ballot step, and round    *)
(* steps read nothing of the ballots. So any run can be reordered to have  *)
(* its rounds first, and ballots start from locks of which LocksFit holds. *)
(***************************************************************************)
EXTENDS RecoverySystem, PopucInduction

\* @type: (Int, Int) => Bool;
Acked(p, b) == [from |-> p, ballot |-> b] \in acks

\* The last vote that p cast below ballot b.
\* @type: (Int, Int, $vote) => Bool;
LastVote(p, b, vote) ==
    /\ vote.ballot < b
    /\ \A c \in Ballots : c < b /\ Acked(p, c) => c <= vote.ballot
    /\ IF vote.ballot > 0
       THEN /\ Acked(p, vote.ballot) /\ vote.round = 0
            /\ [ballot |-> vote.ballot, values |-> vote.values] \in accepts
       ELSE /\ vote.round = state[p].lockRound
            /\ vote.values = {v \in state[p].values : vote.round > 0}

BallotsFollow ==
    /\ \A p \in Replicas :
         /\ accepted[p].ballot <= promised[p]
         /\ \A b \in Ballots : Acked(p, b) => b <= accepted[p].ballot /\ \E a \in accepts : a.ballot = b
         /\ accepted[p].ballot > 0 => LastVote(p, promised[p] + 1, accepted[p])
    /\ \A m \in promises : m.ballot <= promised[m.from] /\ LastVote(m.from, m.ballot, m.vote)
    /\ \A a, b \in accepts : a.ballot = b.ballot => a = b
    /\ \A a \in accepts : \E q \in Quorums : SafeAt(a.ballot, q, a.values)

DecisionsFollow ==
    \A values \in decisions :
        \/ BackedByLocks(values)
        \/ \E a \in accepts : a.values = values /\ TwoOrMore({p \in Replicas : Acked(p, a.ballot)})

\* A state of this shape is one that AnyState can draw.
BallotShape ==
    /\ \A values \in decisions : values \subseteq Values
    /\ prepares \subseteq Ballots
    /\ \A p \in Replicas : /\ promised[p] \in Ballots \cup {0}
                           /\ accepted[p].ballot \in Ballots \/ accepted[p] = NoVote
    /\ \A m \in promises : m.from \in Replicas /\ m.ballot \in Ballots /\ m.vote.ballot >= 0
    /\ \A m \in accepts : m.ballot \in Ballots /\ m.values \subseteq Values
    /\ \A m \in acks : m.from \in Replicas /\ m.ballot \in Ballots

BallotsFit == LocksFit /\ BallotShape /\ BallotsFollow /\ DecisionsFollow

-----------------------------------------------------------------------------

AnyBallots ==
    /\ promised \in [Replicas -> Ballots \cup {0}]
    /\ prepares \in SUBSET Ballots
    /\ \E sent \in SUBSET Ballots, values \in SUBSET (Ballots \X Values), voted \in [Replicas -> Ballots \cup {0}] :
         /\ accepts = {[ballot |-> b, values |-> Row(values, b, Values)] : b \in sent}
         /\ accepted = [p \in Replicas |-> [ballot |-> voted[p], round |-> 0, values |-> Row(values, voted[p], Values)]]
    /\ LET slots == Replicas \X Ballots IN
       /\ \E sent \in SUBSET slots : acks = {[from |-> s[1], ballot |-> s[2]] : s \in sent}
       /\ \E sent \in SUBSET slots, values \in SUBSET (slots \X Values),
             ballot \in [slots -> Ballots \cup {0}], round \in [slots -> {0, 1, 2}] :
            promises = {[from |-> s[1], ballot |-> s[2],
                         vote |-> [ballot |-> ballot[s], round |-> round[s], values |-> Row(values, s, Values)]] :
                        s \in sent}

\* Ballots read nothing of the rounds but the locks.
AnyLocks ==
    /\ members = Replicas /\ messages = {}
    /\ proposed \in SUBSET Values
    /\ decisions \in SUBSET ValueSets
    /\ \E lockRound \in [Replicas -> {0, 1, 2}], values \in SUBSET (Replicas \X Values) :
         state = [p \in Replicas |-> [Idle EXCEPT !.phase = "stopped", !.lockRound = lockRound[p],
                                                  !.values = Row(values, p, Values)]]

\* Any state in which BallotsFit holds.
AnyState == AnyLocks /\ AnyBallots /\ LocksFit /\ BallotsFollow /\ DecisionsFollow

BallotStepOfOne == CoordinatorStep \/ BallotStep(1)

\* Must fail: AnyState does hold a full recovery of what the rounds can decide.
NoRecoveryOfALock ==
    ~\E a \in accepts : /\ a.values \in decisions /\ BackedByLocks(a.values)
                        /\ TwoOrMore({p \in Replicas : Acked(p, a.ballot)})

=============================================================================
