------------------------------ MODULE Recovery ------------------------------
(***************************************************************************)
(* Ballots that settle a stalled instance under the recoverable rule, and  *)
(* restarts. This is Paxos with POPUC's rounds as ballot 0: a lock is a    *)
(* vote, and of two locks the one from the later round ranks higher.       *)
(*                                                                         *)
(* On disk are `promised`, `accepted` and the lock. The step that changes  *)
(* one is atomic with its send, as the code syncs between the two.         *)
(***************************************************************************)
EXTENDS Popuc

(*
  @typeAlias: vote = { ballot: Int, round: Int, values: Set($value) };
  @typeAlias: promise = { from: Int, ballot: Int, vote: $vote };
  @typeAlias: accept = { ballot: Int, values: Set($value) };
  @typeAlias: ack = { from: Int, ballot: Int };
*)
RecoveryAliases == TRUE

VARIABLES
    \* @type: Int -> Int;
    promised,
    \* @type: Int -> $vote;
    accepted,
    \* @type: Set(Int);
    prepares,
    \* @type: Set($promise);
    promises,
    \* @type: Set($accept);
    accepts,
    \* @type: Set($ack);
    acks

\* @type: <<Int -> Int, Int -> $vote, Set(Int), Set($promise), Set($accept), Set($ack)>>;
ballotVars == <<promised, accepted, prepares, promises, accepts, acks>>

\* @type: $vote;
NoVote == [ballot |-> 0, round |-> 0, values |-> {}]

\* @type: Set(Int) => Bool;
InitBallots(replicas) ==
    /\ promised = [p \in replicas |-> 0]
    /\ accepted = [p \in replicas |-> NoVote]
    /\ prepares = {}
    /\ promises = {}
    /\ accepts = {}
    /\ acks = {}

\* @type: Int => $vote;
VoteOf(p) ==
    IF accepted[p].ballot > 0 THEN accepted[p]
    ELSE IF state[p].lockRound > 0
         THEN [ballot |-> 0, round |-> state[p].lockRound, values |-> state[p].values]
         ELSE NoVote

\* @type: ($vote, $vote) => Bool;
Outranks(a, b) == a.ballot > b.ballot \/ (a.ballot = b.ballot /\ a.round > b.round)

\* @type: (Int, Set(Int)) => Set($promise);
PromisesOf(b, quorum) == {m \in promises : m.ballot = b /\ m.from \in quorum}

\* @type: (Int, Set(Int), Set($value)) => Bool;
SafeAt(b, quorum, values) ==
    LET heard == PromisesOf(b, quorum) IN
    /\ Cardinality(quorum) >= Quorum
    /\ \A q \in quorum : \E m \in heard : m.from = q
    /\ IF \A m \in heard : m.vote = NoVote
       THEN values \subseteq proposed
       ELSE \E m \in heard : /\ m.vote.values = values
                             /\ \A other \in heard : ~Outranks(other.vote, m.vote)

\* Whoever answers a ballot, or restarts, is out of the rounds for good.
\* @type: Int => Bool;
Stop(p) ==
    /\ state' = [state EXCEPT ![p].phase = "stopped"]
    /\ UNCHANGED <<members, messages, proposed, decisions>>

-----------------------------------------------------------------------------

\* @type: Int => Bool;
Prepare(b) ==
    /\ Rule = "recoverable"
    /\ b > 0
    /\ prepares' = prepares \cup {b}
    /\ UNCHANGED <<roundVars, promised, accepted, promises, accepts, acks>>

\* @type: (Int, Int) => Bool;
Promise(p, b) ==
    /\ b \in prepares
    /\ b > promised[p]
    /\ promised' = [promised EXCEPT ![p] = b]
    /\ promises' = promises \cup {[from |-> p, ballot |-> b, vote |-> VoteOf(p)]}
    /\ Stop(p)
    /\ UNCHANGED <<accepted, prepares, accepts, acks>>

\* A ballot carries one value. In the code a ballot number names its owner,
\* who promises it on disk first and so never uses it twice.
\* @type: (Int, Set(Int), Set($value)) => Bool;
Accept(b, quorum, values) ==
    /\ \A m \in accepts : m.ballot # b
    /\ SafeAt(b, quorum, values)
    /\ accepts' = accepts \cup {[ballot |-> b, values |-> values]}
    /\ UNCHANGED <<roundVars, promised, accepted, prepares, promises, acks>>

\* @type: (Int, $accept) => Bool;
Acknowledge(p, m) ==
    /\ m.ballot >= promised[p]
    /\ promised' = [promised EXCEPT ![p] = m.ballot]
    /\ accepted' = [accepted EXCEPT ![p] = [ballot |-> m.ballot, round |-> 0, values |-> m.values]]
    /\ acks' = acks \cup {[from |-> p, ballot |-> m.ballot]}
    /\ Stop(p)
    /\ UNCHANGED <<prepares, promises, accepts>>

\* @type: (Int, $accept, Set(Int)) => Bool;
Choose(p, m, quorum) ==
    /\ Cardinality(quorum) >= Quorum
    /\ \A q \in quorum : [from |-> q, ballot |-> m.ballot] \in acks
    /\ RecordDecision(p, m.values)
    /\ UNCHANGED ballotVars

\* A restart may lose a decision, which is not synced, but never a vote.
\* @type: Int => Bool;
Restart(p) == Stop(p) /\ UNCHANGED ballotVars

=============================================================================
