--------------------------- MODULE RecoveryLemmas ---------------------------
(***************************************************************************)
(* An inductive invariant of Recovery, for any number of ballots, restarts *)
(* and messages. Ballot numbers are unbounded integers.                    *)
(*                                                                         *)
(* The lemmas are about one ballot, `watched`, which is any: while it can  *)
(* still be chosen, every later vote repeats it. Ballot 0 is the rounds.   *)
(* Taking for it the lowest ballot that has decided gives agreement.       *)
(*                                                                         *)
(* The solver draws sets of a bounded size, and that loses nothing. Take a *)
(* step that breaks a lemma, and delete every message but those that the   *)
(* step reads, the accept and acks of `watched`, and the one that shows    *)
(* the breach. No lemma or guard asks for another, so the smaller state    *)
(* has the same step and the same breach. Left are at most N + 1 promises, *)
(* 3 accepts, 2 prepares, 2 decisions, and the acks of 2 ballots.          *)
(*                                                                         *)
(* No guard tells one value from another, so two values stand for all. As  *)
(* in RecoveryInduction, a run's rounds are put before its ballots.        *)
(***************************************************************************)
EXTENDS Recovery

CONSTANT
    \* 1..N, written out.
    \* @type: Set(Int);
    Replicas

VARIABLES
    \* Never changes.
    \* @type: Int;
    watched,
    \* The replicas whose lock is the highest of some quorum. Never changes; it saves the solver counting again.
    \* @type: Set(Int);
    highest,
    \* The lowest ballot by which a decision was recorded, or None.
    \* @type: Int;
    lowest

None == -1

Values == {"a", "b"}

\* @type: Int => $vote;
LockOf(p) == IF state[p].lockRound > 0 THEN [NoVote EXCEPT !.round = state[p].lockRound, !.values = state[p].values]
             ELSE NoVote

\* What PopucRounds' Recoverable says of a decision: among any quorum, the highest lock holds it.
\* @type: Set($value) => Bool;
Backed(values) == \A q \in highest : state[q].lockRound > 0 /\ state[q].values = values

\* @type: Int => Bool;
Acked(p) == [from |-> p, ballot |-> watched] \in acks

\* @type: Set($value) => Bool;
Carried(values) == IF watched = 0 THEN Backed(values) ELSE [ballot |-> watched, values |-> values] \in accepts

\* The watched ballot is chosen, or still can be. Once false, this stays false.
Open ==
    IF watched = 0 THEN \E p \in Replicas : Backed(state[p].values)
    ELSE Cardinality({p \in Replicas : Acked(p) \/ promised[p] <= watched}) >= Quorum

\* P holds of the values of all that is proposed, accepted or reported in ballot b or later.
\* @type: (Int, Set($value) => Bool) => Bool;
AllFrom(b, P(_)) ==
    /\ \A m \in accepts : m.ballot >= b => P(m.values)
    /\ \A p \in Replicas : accepted[p].ballot >= b => P(accepted[p].values)
    /\ \A m \in promises : m.vote.ballot >= b => P(m.vote.values)

\* @type: Set($value) => Bool;
WereProposed(values) == values \subseteq proposed

-----------------------------------------------------------------------------
(* The lemmas. *)

BallotsArePositive == (\A b \in prepares : b > 0) /\ (\A m \in accepts : m.ballot > 0) /\ \A m \in promises : m.ballot > 0

OneValuePerBallot == \A m, n \in accepts : m.ballot = n.ballot => m.values = n.values

OnlyProposals == AllFrom(0, WereProposed) /\ \A p \in Replicas : state[p].lockRound > 0 => WereProposed(state[p].values)

VotesAreKept ==
    \A p \in Replicas :
        /\ 0 <= accepted[p].ballot /\ accepted[p].ballot <= promised[p] /\ accepted[p].round = 0
        /\ Acked(p) => watched <= accepted[p].ballot /\ \E m \in accepts : m.ballot = watched

PromisesAreTrue ==
    \A m \in promises :
        /\ m.from \in Replicas /\ m.ballot <= promised[m.from]
        /\ IF m.vote.ballot > 0 THEN m.vote.round = 0 ELSE m.vote = LockOf(m.from)
        /\ Acked(m.from) /\ watched < m.ballot => watched <= m.vote.ballot

LaterVotesRepeat == Open => AllFrom(IF watched = 0 THEN 1 ELSE watched, Carried)

DecisionsRepeat ==
    /\ lowest >= None /\ (decisions # {} => lowest # None)
    /\ lowest = watched => Open /\ (watched > 0 => Cardinality({p \in Replicas : Acked(p)}) >= Quorum)
    /\ lowest >= watched /\ Open => \A values \in decisions : Carried(values)

\* As `watched` is any ballot, this is UniformAgreement.
Agreement == lowest = watched => UniformAgreement

Lemmas ==
    /\ BallotsArePositive /\ OneValuePerBallot /\ OnlyProposals /\ VotesAreKept
    /\ PromisesAreTrue /\ LaterVotesRepeat /\ DecisionsRepeat /\ Validity

-----------------------------------------------------------------------------
(* Any state in which the lemmas hold. *)

\* @type: (Set(<<Int, $value>>), Int) => Set($value);
Row(relation, key) == {v \in Values : <<key, v>> \in relation}

\* Ballots read nothing of the rounds but the locks.
AnyLocks ==
    /\ members = Replicas /\ messages = {}
    /\ proposed \in SUBSET Values
    /\ \E lockRound \in [Replicas -> Nat], values \in SUBSET (Replicas \X Values) :
         state = [p \in Replicas |-> [Idle EXCEPT !.phase = "stopped", !.lockRound = lockRound[p],
                                                  !.values = Row(values, p)]]
    /\ highest = {q \in Replicas : Cardinality({p \in Replicas : state[p].lockRound <= state[q].lockRound}) >= Quorum}

AnyDisks ==
    /\ promised \in [Replicas -> Nat]
    /\ \E ballot \in [Replicas -> Nat], values \in SUBSET (Replicas \X Values) :
         accepted = [p \in Replicas |-> [ballot |-> ballot[p], round |-> 0, values |-> Row(values, p)]]

\* One slot for each replica, and slot 0 for any of them.
AnyPromises ==
    LET slots == Replicas \cup {0} IN
    \E used \in SUBSET slots, other \in Replicas, ballot, voted, round \in [slots -> Nat],
       values \in SUBSET (slots \X Values) :
        promises = {[from |-> IF i = 0 THEN other ELSE i, ballot |-> ballot[i],
                     vote |-> [ballot |-> voted[i], round |-> round[i], values |-> Row(values, i)]] : i \in used}

AnyAccepts ==
    LET slots == {1, 2, 3} IN
    \E used \in SUBSET slots, ballot \in [slots -> Nat], values \in SUBSET (slots \X Values) :
        accepts = {[ballot |-> ballot[i], values |-> Row(values, i)] : i \in used}

AnyState ==
    /\ watched \in Nat /\ lowest \in Int
    /\ AnyLocks /\ AnyDisks /\ AnyPromises /\ AnyAccepts
    /\ \E b, c \in Nat, used \in SUBSET {1, 2} : prepares = {IF i = 1 THEN b ELSE c : i \in used}
    /\ \E b \in Nat, these, those \in SUBSET Replicas :
         acks = {[from |-> p, ballot |-> watched] : p \in these} \cup {[from |-> p, ballot |-> b] : p \in those}
    /\ \E used \in SUBSET {1, 2}, values \in SUBSET ({1, 2} \X Values) : decisions = {Row(values, i) : i \in used}
    /\ Lemmas

-----------------------------------------------------------------------------
(* The steps. Nothing tells one id from another, so replica 1 stands for all, and 1..k for any k. *)

\* The base case, as a step: no ballot has begun, and the rounds have left any locks.
Begin ==
    /\ InitBallots(Replicas)'
    /\ \E values \in SUBSET proposed, decided \in BOOLEAN :
         /\ decided => Backed(values)
         /\ decisions' = {v \in {values} : decided}
         /\ lowest' = IF decided THEN 0 ELSE None
    /\ UNCHANGED <<members, state, messages, proposed, watched, highest>>

Voting ==
    /\ \/ \E b \in Int : Prepare(b) \/ Promise(1, b)
       \/ \E b \in Int, size \in Replicas, values \in SUBSET Values : Accept(b, {p \in Replicas : p <= size}, values)
       \/ \E m \in accepts : Acknowledge(1, m)
       \/ Restart(1)
       \/ \E values \in decisions : Learn(1, values) /\ UNCHANGED ballotVars
    /\ UNCHANGED <<watched, highest, lowest>>

Choosing ==
    \E m \in accepts, quorum \in SUBSET Replicas :
        /\ Choose(1, m, quorum)
        /\ lowest' = IF lowest = None \/ m.ballot < lowest THEN m.ballot ELSE lowest
        /\ UNCHANGED <<watched, highest>>

Step == Begin \/ Voting \/ Choosing

-----------------------------------------------------------------------------
(* Steps that must break a lemma. *)

\* A ballot does not wait for the last promise of its quorum.
HastyAccept ==
    /\ \E m \in promises :
         /\ \A a \in accepts : a.ballot # m.ballot
         /\ \E heard \in {{n \in promises : n.ballot = m.ballot}} :
              /\ Cardinality({p \in Replicas : \E n \in heard : n.from = p}) >= Quorum - 1
              /\ \A n \in heard : ~Outranks(n.vote, m.vote)
         /\ accepts' = accepts \cup {[ballot |-> m.ballot, values |-> m.vote.values]}
    /\ UNCHANGED <<roundVars, promised, accepted, prepares, promises, acks, watched, highest, lowest>>

\* A promise leaves out the vote.
SilentPromise ==
    /\ \E b \in prepares :
         /\ b > promised[1] /\ promised' = [promised EXCEPT ![1] = b]
         /\ promises' = promises \cup {[from |-> 1, ballot |-> b, vote |-> LockOf(1)]}
    /\ UNCHANGED <<roundVars, accepted, prepares, accepts, acks, watched, highest, lowest>>

\* Must fail: the drawn states do let a later ballot recover what the rounds decided, from a quorum's locks.
NoRecovery ==
    ~(/\ lowest = 0 /\ watched = 0 /\ decisions # {} /\ accepts = {}
      /\ \E m \in accepts' : m.ballot > 1000 /\ m.values \in decisions /\ m.values # {})

=============================================================================
