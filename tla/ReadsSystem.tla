---------------------------- MODULE ReadsSystem ----------------------------
(***************************************************************************)
(* One read, which may begin at any moment, while instances are decided,   *)
(* seats change and disks are wiped. Reads do not affect each other.       *)
(*                                                                         *)
(* Restarts and state transfer can put a replica at any instance that has  *)
(* begun. So the reader's is picked freely, and an answerer's is the       *)
(* first: from there it gives the lowest answer, which allows the most.    *)
(***************************************************************************)
EXTENDS Reads

\* @typeAlias: disk = { id: Int, incarnation: Str };
ReadsSystemAliases == TRUE

CONSTANTS
    \* The last instance that is decided.
    \* @type: Int;
    LastInstance,
    \* The replicas that may be wiped, once.
    \* @type: Set(Int);
    Wiped,
    \* The replicas whose seats may change.
    \* @type: Set(Int);
    Movers

Replicas == {1, 2, 3}

VARIABLES
    \* @type: Int -> Str;
    incarnation,
    \* The voters of each instance that has begun. The last is undecided.
    \* @type: Int -> Set($disk);
    seats,
    \* Who has voted in the undecided instance.
    \* @type: Set($disk);
    votes,
    \* The highest instance with a vote on each disk.
    \* @type: Int -> Int;
    lastVote,
    \* The undecided instance when the read began, or 0 before that.
    \* @type: Int;
    began,
    \* The instance that the reader was in when it replied, or 0 before that.
    \* @type: Int;
    readAt

Undecided == Cardinality(DOMAIN seats)

\* @type: Int => $disk;
DiskOf(p) == [id |-> p, incarnation |-> incarnation[p]]

Init ==
    /\ incarnation = [p \in Replicas |-> "old"]
    /\ seats = [k \in {1} |-> {[id |-> p, incarnation |-> "old"] : p \in Replicas}]
    /\ votes = {}
    /\ lastVote = [p \in Replicas |-> 0]
    /\ began = 0
    /\ readAt = 0
    /\ answers = {}

\* @type: Int => Bool;
Vote(p) ==
    /\ Undecided <= LastInstance
    /\ DiskOf(p) \in seats[Undecided] \ votes
    /\ votes' = votes \cup {DiskOf(p)}
    /\ lastVote' = [lastVote EXCEPT ![p] = Undecided]
    /\ UNCHANGED <<incarnation, seats, began, readAt, answers>>

\* An instance may take p's seat away, or give it to p's present disk.
\* @type: Int => Bool;
Decide(p) ==
    LET others == {d \in seats[Undecided] : d.id # p} IN
    /\ 2 * Cardinality(votes) > Cardinality(seats[Undecided])
    /\ \E next \in {seats[Undecided], others, others \cup {DiskOf(p)}} :
         /\ next # {}
         /\ seats' = [k \in DOMAIN seats \cup {Undecided + 1} |-> IF k <= Undecided THEN seats[k] ELSE next]
    /\ votes' = {}
    /\ UNCHANGED <<incarnation, lastVote, began, readAt, answers>>

\* @type: Int => Bool;
Wipe(p) ==
    /\ incarnation[p] = "old"
    /\ incarnation' = [incarnation EXCEPT ![p] = "new"]
    /\ lastVote' = [lastVote EXCEPT ![p] = 0]
    /\ UNCHANGED <<seats, votes, began, readAt, answers>>

Begin == began = 0 /\ began' = Undecided /\ UNCHANGED <<incarnation, seats, votes, lastVote, readAt, answers>>

\* A restart can leave a replica below an instance in which it has voted.
\* @type: (Int, Int) => Int;
LastVote(p, at) == lastVote[p]

\* @type: Int => Str;
SignedAs(p) == incarnation[p]

\* Later answers of a disk to the same read allow nothing that a run with only one does not.
\* @type: (Int, Int) => Bool;
Reply(p, at) ==
    /\ began > 0
    /\ \A a \in answers : ~(a.id = p /\ a.incarnation = SignedAs(p))
    /\ Answer([query |-> "q", id |-> p, incarnation |-> SignedAs(p), upTo |-> LeastAnswer(at, LastVote(p, at))],
              at, LastVote(p, at))
    /\ UNCHANGED <<incarnation, seats, votes, lastVote, began, readAt>>

\* @type: Int => Bool;
Barrier(at) == MayRead("q", at, seats[at])

\* @type: Int => Bool;
Read(at) ==
    /\ began > 0 /\ Barrier(at)
    /\ readAt' = at
    /\ UNCHANGED <<incarnation, seats, votes, lastVote, began, answers>>

Next ==
    /\ readAt = 0
    /\ \/ Begin
       \/ \E p \in Replicas : Vote(p) \/ Reply(p, 1)
       \/ \E p \in Movers : Decide(p)
       \/ \E p \in Wiped : Wipe(p)
       \/ \E at \in DOMAIN seats : Read(at)

\* The read sees all that was decided when it began, and so every write and read
\* that had replied by then. It cannot see more than is decided when it ends.
Linearizable == readAt > 0 => readAt >= began

\* Must fail: the barrier does let a read pass after a change of seats.
NoReadAfterChange == readAt > 0 => seats[began] = seats[1]

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For Barrier: the paper's GET, from local state.
\* @type: Int => Bool;
LocalRead(at) == TRUE

\* For Barrier: the reader counts the seats that it started with.
\* @type: Int => Bool;
FirstSeats(at) == MayRead("q", at, seats[1])

\* For SignedAs: a wiped replica answers for the disk that it lost.
\* @type: Int => Str;
AsOldDisk(p) == "old"

\* For LastVote: a restarted replica overlooks its votes in later instances.
\* @type: (Int, Int) => Int;
ThisInstanceOnly(p, at) == IF lastVote[p] = at THEN at ELSE 0

=============================================================================
