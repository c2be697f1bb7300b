-------------------------------- MODULE Forks --------------------------------
(***************************************************************************)
(* What happens when a data directory is put back from an older copy. Its  *)
(* replica has lost votes, so an instance can be decided a second time.    *)
(*                                                                         *)
(* There are two defences. A replica that starts first asks its peers how  *)
(* far they have seen it, and halts if it now has less. And replicas       *)
(* compare their histories, so that a fork which forms all the same stops  *)
(* them before either branch is overwritten.                               *)
(*                                                                         *)
(* A history is a set of entries, one for each instance so far, so that a  *)
(* prefix is a subset. It also stands for its own hash, the chain. A       *)
(* quorum votes in one step, and each voter finds out later, if at all.    *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

(*
  An entry is a decision: one proposal, which holds a batch of its origin.
  @typeAlias: entry = { instance: Int, proposer: Int, origin: Int, batch: Int };
  @typeAlias: history = Set($entry);
*)
ForksAliases == TRUE

CONSTANTS
    \* @type: Set(Int);
    Replicas,
    \* @type: Set(Int);
    Proposers,
    \* @type: Set(Int);
    Origins,
    \* The replica that may restart, once, and perhaps on an older copy of its directory.
    \* @type: Int;
    Subject,
    \* It restarts with at most so many instances on disk.
    \* @type: Int;
    RestartBy,
    \* @type: Int;
    LastInstance

VARIABLES
    \* What each replica has delivered.
    \* @type: Int -> $history;
    log,
    \* Its log, and its vote in the next instance if it has cast one.
    \* @type: Int -> $history;
    disk,
    \* "serving", "starting", "rolled-back" or "forked".
    \* @type: Int -> Str;
    status,
    \* The highest instance that each peer remembers the subject to have had on disk.
    \* @type: Int -> Int;
    seen,
    \* The subject votes in no instance up to this one.
    \* @type: Int;
    floor,
    \* History: every history that a quorum has voted for.
    \* @type: Set($history);
    chosen,
    \* History: the highest instance on the subject's disk before it restarted, or -1.
    \* @type: Int;
    had,
    \* History: whether the subject came back with less, and no peer that answered could tell.
    \* @type: Bool;
    unwitnessed,
    \* History: the entries whose batches each replica has acknowledged to its clients.
    \* @type: Int -> $history;
    acknowledged

Peers == Replicas \ {Subject}

\* @type: Set(Int) => Bool;
IsQuorum(ids) == 2 * Cardinality(ids) > Cardinality(Replicas)

\* @type: $history => Int;
Length(history) == Cardinality(history)

\* @type: ($history, Int) => $history;
UpTo(history, k) == {e \in history : e.instance <= k}

\* Every proposal ends with its proposer's chain.
\* @type: ($history, $history) => Bool;
SameChain(a, b) == a = b

\* @type: ($entry, Int) => Bool;
Involves(e, p) == p \in {e.proposer, e.origin}

\* The ledger's `last`: the chain just after the last instance that decided a proposal or a batch of p.
\* @type: ($history, Int) => $history;
Last(history, p) == {e \in history : \E later \in history : later.instance >= e.instance /\ Involves(later, p)}

\* If p's `last` has not moved since the shorter of two histories, it must be the same in both.
\* @type: (Int, $history, $history) => Bool;
ContradictsAbout(p, longer, shorter) ==
    /\ Length(longer) >= Length(shorter)
    /\ Length(Last(longer, p)) <= Length(shorter) /\ Last(longer, p) # Last(shorter, p)

\* An origin has one batch out at a time, and those of a later life have higher numbers.
\* @type: Int => Int;
BatchOut(origin) ==
    Cardinality({e \in log[origin] : e.origin = origin}) + IF origin = Subject /\ had # -1 THEN LastInstance + 1 ELSE 1

\* @type: ($history, $entry) => Bool;
HasBatch(history, e) == \E other \in history : other.origin = e.origin /\ other.batch = e.batch

\* A batch on the other branch would move its origin's `last`, and so hide the fork
\* from it. So a forwarded batch comes with that `last`, which its carrier checks.
\* @type: (Int, $history) => Bool;
MayCarry(origin, history) == ~ContradictsAbout(origin, history, log[origin])

\* A replica has the instance before on disk when it proposes, but not yet the instance itself.
\* @type: $entry => Int;
ProvedOnDisk(e) == e.instance - 1

\* @type: Int => Bool;
Objects(q) ==
    LET has == Length(disk[Subject]) IN
    seen[q] > has \/ \E e \in log[q] : e.proposer = Subject /\ ProvedOnDisk(e) > has

\* An instance that a peer has left is decided, so the subject learns it and does not vote in it.
\* @type: Set(Int) => Int;
FloorFrom(answering) ==
    LET lengths == {Length(log[q]) : q \in answering} IN CHOOSE k \in lengths : \A other \in lengths : other <= k

Init ==
    /\ log = [p \in Replicas |-> {}] /\ disk = [p \in Replicas |-> {}] /\ acknowledged = [p \in Replicas |-> {}]
    /\ status = [p \in Replicas |-> "serving"] /\ seen = [p \in Replicas |-> 0]
    /\ floor = 0 /\ chosen = {} /\ had = -1 /\ unwitnessed = FALSE

-----------------------------------------------------------------------------

\* A quorum can choose only what its members have voted for already, if any has.
\* The subject's vote is seen, and remembered until it restarts, by `witnesses`.
\* @type: (Set(Int), Int, Int, Set(Int)) => Bool;
Vote(quorum, proposer, origin, witnesses) ==
    LET base == log[proposer]
        e == [instance |-> Length(base) + 1, proposer |-> proposer, origin |-> origin, batch |-> BatchOut(origin)]
    IN  /\ witnesses # {} => Subject \in quorum /\ had = -1
        /\ Subject \in quorum => e.instance > floor
        /\ \A p \in quorum \cup {proposer} : status[p] = "serving" /\ SameChain(log[p], base)
        /\ status[origin] = "serving" /\ ~HasBatch(base, e) /\ MayCarry(origin, base)
        /\ Length(log[origin]) <= Length(base)
        /\ \A p \in quorum : disk[p] \subseteq log[p] \cup {e}
        /\ disk' = [p \in Replicas |-> IF p \in quorum THEN log[p] \cup {e} ELSE disk[p]]
        /\ chosen' = chosen \cup {base \cup {e}}
        /\ seen' = [q \in Replicas |-> IF q \in witnesses /\ e.instance > seen[q] THEN e.instance ELSE seen[q]]
        /\ UNCHANGED <<log, status, floor, had, unwitnessed, acknowledged>>

\* @type: (Int, $history) => Bool;
Adopt(p, history) ==
    /\ log' = [log EXCEPT ![p] = history] /\ disk' = [disk EXCEPT ![p] = history]
    /\ UNCHANGED <<status, seen, floor, chosen, had, unwitnessed>>

\* A replica delivers the next entry of a history, which it voted for or has from a peer.
\* @type: (Int, $history) => Bool;
Deliver(p, history) ==
    LET next == {e \in history : e.instance = Length(log[p]) + 1} IN
    /\ status[p] = "serving" /\ next # {} /\ SameChain(log[p], UpTo(history, Length(log[p])))
    /\ Adopt(p, log[p] \cup next)
    /\ acknowledged' = [acknowledged EXCEPT ![p] = @ \cup {e \in next : e.origin = p}]

\* @type: (Int, Int) => Bool;
InstallSnapshot(p, q) ==
    /\ status[p] = "serving" /\ status[q] = "serving"
    /\ Length(log[q]) > Length(log[p]) /\ \A r \in Replicas : ~ContradictsAbout(r, log[q], log[p])
    /\ Adopt(p, log[q]) /\ UNCHANGED acknowledged

\* What a status of q shows p. A fetched decision shows more, but q may no longer have it.
\* @type: (Int, Int) => Bool;
ShowsFork(q, p) ==
    \/ Length(log[q]) = Length(log[p]) /\ ~SameChain(log[q], log[p])
    \/ ContradictsAbout(p, log[q], log[p]) \/ ContradictsAbout(p, log[p], log[q])

\* @type: (Int, Int) => Bool;
NoticeFork(p, q) ==
    /\ status[p] = "serving" /\ (status[q] = "forked" \/ ShowsFork(q, p))
    /\ status' = [status EXCEPT ![p] = "forked"]
    /\ UNCHANGED <<log, disk, seen, floor, chosen, had, unwitnessed, acknowledged>>

\* The subject restarts with what it had of the first k instances, of which it may have only the vote in the last.
\* @type: (Int, Int) => Bool;
Restart(k, delivered) ==
    /\ had = -1 /\ status[Subject] = "serving" /\ delivered \in {k - 1, k}
    /\ k <= Length(disk[Subject]) /\ Length(disk[Subject]) <= RestartBy
    /\ disk' = [disk EXCEPT ![Subject] = UpTo(@, k)] /\ log' = [log EXCEPT ![Subject] = UpTo(@, delivered)]
    /\ had' = Length(disk[Subject]) /\ status' = [status EXCEPT ![Subject] = "starting"]
    /\ UNCHANGED <<seen, floor, chosen, unwitnessed, acknowledged>>

\* The subject takes part in nothing until a quorum has answered, itself included.
\* @type: Set(Int) => Bool;
HearAnswers(answering) ==
    LET has == Length(disk[Subject]) IN
    /\ status[Subject] = "starting" /\ Subject \in answering /\ IsQuorum(answering)
    /\ status' = [status EXCEPT ![Subject] = IF \E q \in answering : Objects(q) THEN "rolled-back" ELSE "serving"]
    /\ floor' = FloorFrom(answering)
    /\ unwitnessed' = (has < had /\ \A q \in answering : seen[q] <= has /\ Length(log[q]) < had)
    /\ seen' = [q \in Replicas |-> 0]
    /\ UNCHANGED <<log, disk, chosen, had, acknowledged>>

Next ==
    \/ \E quorum \in SUBSET Replicas, proposer \in Proposers, origin \in Origins :
         /\ IsQuorum(quorum) /\ Length(log[proposer]) < LastInstance
         /\ \E witnesses \in SUBSET Peers : Vote(quorum, proposer, origin, witnesses)
    \/ \E p, q \in Replicas :
         \/ Deliver(p, IF p = q THEN disk[p] ELSE log[q])
         \/ InstallSnapshot(p, q)
         \/ p # q /\ NoticeFork(p, q)
    \/ \E k, delivered \in 0..LastInstance : Restart(k, delivered)
    \/ \E answering \in SUBSET Replicas : HearAnswers(answering)

\* For Apalache, which cannot unroll far: the subject and one peer have voted in
\* the first instance, the peer may have delivered it, and the subject has lost it.
RolledBack ==
    \E peer \in Peers, origin \in Origins, delivered \in BOOLEAN, witnesses \in SUBSET Peers :
    LET first == {[instance |-> 1, proposer |-> Subject, origin |-> origin, batch |-> 1]} IN
    /\ disk = [p \in Replicas |-> IF p = peer THEN first ELSE {}]
    /\ log = [p \in Replicas |-> IF p = peer /\ delivered THEN first ELSE {}]
    /\ acknowledged = [p \in Replicas |-> IF p = origin THEN log[p] ELSE {}]
    /\ status = [p \in Replicas |-> IF p = Subject THEN "starting" ELSE "serving"]
    /\ seen = [p \in Replicas |-> IF p \in witnesses THEN 1 ELSE 0]
    /\ floor = 0 /\ chosen = {first} /\ had = 1 /\ unwitnessed = FALSE

-----------------------------------------------------------------------------

\* Must fail: while every witness is out of reach, a fork can form.
OneHistory == \A a, b \in chosen : a \subseteq b \/ b \subseteq a

\* It cannot if a peer that answers has seen more of the subject than it has, or has delivered all that it lost.
WitnessesPreventForks == unwitnessed \/ OneHistory

\* @type: ($history, Int) => Bool;
HasWritesOf(history, p) == \A e \in acknowledged[p] : HasBatch(history, e)

\* Fork or no fork, no other replica gives up a write that it has acknowledged.
NoWriteVanishes == \A p \in Peers : HasWritesOf(log[p], p)

\* And it notices the fork from the first status of a replica that is as far on and lacks such a write.
ForksAreNoticed ==
    \A p \in Peers, q \in Replicas : Length(log[q]) >= Length(log[p]) /\ ~HasWritesOf(log[q], p) => ShowsFork(q, p)

\* No log mixes two branches.
LogsWereChosen == \A p \in Replicas : log[p] = {} \/ log[p] \in chosen

NoFalseAlarm ==
    /\ status[Subject] = "rolled-back" => Length(disk[Subject]) < had
    /\ (\E p \in Replicas : status[p] = "forked") => ~OneHistory

\* Must fail: a write that only the rolled-back replica acknowledged can vanish, with no trace of a fork left.
NoWriteVanishesUnnoticed ==
    (\A p \in Replicas : status[p] = "serving" /\ log[p] = log[Subject] /\ Length(log[p]) = LastInstance)
        => HasWritesOf(log[Subject], Subject)

\* Must fail: a batch that both branches decide is kept, but may move to its place on the other one.
NoWriteMoves == \A p \in Peers : acknowledged[p] \subseteq log[p]

\* Must fail: a rollback is noticed, and a fork does stop every replica.
NoRollbackIsNoticed == status[Subject] # "rolled-back"
NoForkStopsAll == \E p \in Replicas : status[p] # "forked"

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For SameChain, ContradictsAbout, Objects and FloorFrom: the first release compares and asks nothing.
\* @type: ($history, $history) => Bool;
SameLength(a, b) == Length(a) = Length(b)
\* @type: (Int, $history, $history) => Bool;
NeverContradicts(p, longer, shorter) == FALSE
\* @type: Int => Bool;
NeverObjects(q) == FALSE
\* @type: Set(Int) => Int;
NoFloor(answering) == 0

\* For MayCarry: a forwarded batch is carried unchecked.
\* @type: (Int, $history) => Bool;
AnyBatch(origin, history) == TRUE

\* For Involves: `last` counts proposals only, and not the batches that others carried.
\* @type: ($entry, Int) => Bool;
Proposed(e, p) == p = e.proposer

\* For ProvedOnDisk: a decided proposal is taken to show a vote.
\* @type: $entry => Int;
ItsOwnInstance(e) == e.instance

=============================================================================
