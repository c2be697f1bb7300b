---------------------------- MODULE PopucRounds ----------------------------
(***************************************************************************)
(* One POPUC instance, one step per round.                                 *)
(*                                                                         *)
(* In a state, every running process has just sent its message of the      *)
(* current round. A step loses any of the messages from or to a faulty     *)
(* process, delivers the rest, crashes any faulty processes, and has the   *)
(* others close the round. A late message is a lost one, since a process   *)
(* ignores other rounds, so Faults = {N} also covers arbitrary delay.      *)
(* Popuc.tla has the same protocol event by event.                         *)
(*                                                                         *)
(* Two reductions keep N = 5 cheap, and neither loses a violation:         *)
(*  - No action tells one process id from another, so the faulty ones can  *)
(*    be named 1..f.                                                       *)
(*  - V holds only the proposals in Followed. No guard reads V, and V      *)
(*    changes only by union, so this is an exact projection of each run.   *)
(*    Two sets differ only if they differ on some proposal. Every run is   *)
(*    also a run with f = N, where all processes are alike, so that        *)
(*    proposal can be named 1. Followed = {1} is thus enough for the       *)
(*    properties of values, provided that N is in Faults.                  *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

CONSTANTS
    \* The number of processes.
    \* @type: Int;
    N,
    \* The decision rule: "paper" or "recoverable".
    \* @type: Str;
    Rule,
    \* The numbers of faulty processes to explore.
    \* @type: Set(Int);
    Faults,
    \* The proposals that V keeps track of. Process p proposes the value p.
    \* @type: Set(Int);
    Followed,
    \* "none", or a deliberate fault for a model that must fail.
    \* @type: Str;
    Flaw

ASSUME Rule \in {"paper", "recoverable"}
ASSUME Flaw \in {
    "none",
    "multicast",      \* send to suspects too
    "suspect-locked", \* the main text: being locked does not save from suspicion
    "fill-gaps",      \* take a suspect's proposal for granted
    "late-lock"       \* lock one round later than the evidence allows
}

Procs == 1..N
T == (N - 1) \div 2
Q == N - T
LastRound == IF Rule = "paper" THEN T + 1 ELSE T + 2

VARIABLES
    \* The round whose messages are in flight.
    \* @type: Int;
    round,
    \* The processes that may crash or omit. Never changes.
    \* @type: Set(Int);
    faulty,
    \* The processes that proposed; the others crashed first. Never changes.
    \* @type: Set(Int);
    proposed,
    \* "running", "decided" (on V), "crashed", "quit" (it suspects more than
    \* T), or "stalled" (undecided after the last round).
    \* @type: Int -> Str;
    status,
    \* The last round that each process entered.
    \* @type: Int -> Int;
    r,
    \* @type: Int -> Set(Int);
    V,
    \* @type: Int -> Set(Int);
    suspect,
    \* @type: Int -> Set(Int);
    locked,
    \* The round at whose close each process locked, or 0.
    \* @type: Int -> Int;
    lockRound,
    \* What V was then.
    \* @type: Int -> Set(Int);
    lockValue

Init ==
    /\ round = 1
    /\ \E f \in Faults: faulty = {p \in Procs: p <= f}
    /\ \E absent \in SUBSET faulty: proposed = Procs \ absent
    /\ status = [p \in Procs |-> IF p \in proposed THEN "running" ELSE "crashed"]
    /\ r = [p \in Procs |-> 1]
    /\ V = [p \in Procs |-> {v \in Followed: v = p /\ p \in proposed}]
    /\ suspect = [p \in Procs |-> {}]
    /\ locked = [p \in Procs |-> {}]
    /\ lockRound = [p \in Procs |-> 0]
    /\ lockValue = [p \in Procs |-> {}]

Running(p) == status[p] = "running"

\* Has q sent p a message of this round? Under the recoverable rule a process
\* can decide just after sending, and that message is still in flight.
Sent(q, p) ==
    /\ Running(q) \/ (status[q] = "decided" /\ r[q] = round)
    /\ p \notin suspect[q] \/ Flaw = "multicast"

\* Would p take in a message from q, unless it is lost?
Offered(q, p) == q # p /\ Sent(q, p) /\ Running(p) /\ q \notin suspect[p]

\* @type: Set(<<Int, Int>>);
Losable == {link \in Procs \X Procs:
                /\ Offered(link[1], link[2])
                /\ link[1] \in faulty \/ link[2] \in faulty}

\* What each process holds once it has merged what the senders it heard hold.
\* @type: (Int -> Set(Int), Set(Int), Int -> Set(Int)) => (Int -> Set(Int));
Merged(held, universe, heard) ==
    [p \in Procs |-> {x \in universe: x \in held[p] \/ \E q \in Procs: q \in heard[p] /\ x \in held[q]}]

\* Whom each process suspects if it closes the round.
\* @type: (Int -> Set(Int), Int -> Set(Int)) => (Int -> Set(Int));
Silent(heard, known) ==
    [p \in Procs |-> {q \in Procs:
        /\ q # p /\ q \notin heard[p]
        /\ q \notin known[p] \/ Flaw = "suspect-locked"}]

\* The round's messages are in, so that p holds merged[p] and knows of the locks
\* of known[p]. Each running process now crashes, decides or closes the round.
\* @type: (Int -> Set(Int), Int -> Set(Int), Int -> Set(Int), Set(Int)) => Bool;
CloseRound(merged, known, silent, crashing) ==
    LET LockQuorum(p) == p \in locked[p] /\ Cardinality(known[p]) >= (IF Rule = "paper" THEN T + 1 ELSE Q)
        \* The recoverable rule does not wait for the close of the round.
        Early(p) == Rule = "recoverable" /\ LockQuorum(p)
        Closes(p) == Running(p) /\ p \notin crashing /\ ~Early(p) /\ Cardinality(silent[p]) <= T
        Clean(p) == round > Cardinality(silent[p]) + (IF Flaw = "late-lock" THEN 1 ELSE 0)
        PaperDecides(p) == Rule = "paper" /\ (LockQuorum(p) \/ round > T)
    IN
    \E closing \in {{p \in Procs: Closes(p)}}:
    \E locking \in {{p \in closing: p \notin locked[p] /\ (Clean(p) \/ known[p] # {})}}:
    \E sending \in {{p \in closing: ~PaperDecides(p) /\ round < LastRound}}:
        /\ round' = round + 1
        /\ status' = [p \in Procs |->
               IF ~Running(p) THEN status[p]
               ELSE IF p \in crashing THEN "crashed"
               ELSE IF Early(p) THEN "decided"
               ELSE IF p \notin closing THEN "quit"
               ELSE IF PaperDecides(p) THEN "decided"
               ELSE IF p \notin sending THEN "stalled"
               \* Its own lock completes the quorum, and it has just told the others.
               ELSE IF Rule = "recoverable" /\ p \in locking /\ Cardinality(known[p]) + 1 >= Q THEN "decided"
               ELSE "running"]
        /\ r' = [p \in Procs |-> IF p \in sending THEN round + 1 ELSE r[p]]
        /\ V' = [p \in Procs |-> {v \in Followed:
               v \in merged[p] \/ (Flaw = "fill-gaps" /\ p \in closing /\ v \in silent[p])}]
        \* Only a sender's suspects matter from here on.
        /\ suspect' = [p \in Procs |-> {q \in Procs: p \in sending /\ q \in silent[p]}]
        /\ locked' = [p \in Procs |-> {q \in Procs: q \in known[p] \/ (q = p /\ p \in locking)}]
        /\ lockRound' = [p \in Procs |-> IF p \in locking THEN round ELSE lockRound[p]]
        /\ lockValue' = [p \in Procs |-> {v \in Followed:
               IF p \in locking THEN v \in V'[p] ELSE v \in lockValue[p]}]
        /\ UNCHANGED <<faulty, proposed>>

\* "\E x \in {e}" names e. Unlike with LET, both checkers then evaluate e only once.
Next ==
    /\ round <= LastRound
    /\ \E lost \in SUBSET Losable:
       \E heard \in {[p \in Procs |-> {q \in Procs: Offered(q, p) /\ <<q, p>> \notin lost}]}:
       \E merged \in {Merged(V, Followed, heard)}, known \in {Merged(locked, Procs, heard)}:
       \E silent \in {Silent(heard, known)}:
       \E crashing \in SUBSET {p \in faulty: Running(p)}:
           CloseRound(merged, known, silent, crashing)

-----------------------------------------------------------------------------
Decided(p) == status[p] = "decided"

\* Whom the properties are checked of. With N in Faults, processes 2..N are alike,
\* so the two that show a violation can be named among the first three, and a correct
\* one can be named N. The largest models put FirstThree and Last in these places.
Judged == Procs
JudgedIfCorrect == Procs
FirstThree == {1, 2, 3}
Last == {N}

(* For any number of faults. *)

Validity == \A p \in Judged: Decided(p) => V[p] \subseteq proposed

UniformAgreement == \A p, q \in Judged: Decided(p) /\ Decided(q) => V[p] = V[q]

\* Among any Q processes, stopped now or earlier, there is a lock, and each
\* lock of the highest round holds the decision. Said without sets of quorums:
\* a process that does not hold the decision is the highest of no Q processes.
Recoverable ==
    \A q \in Judged:
        (\E p \in Judged: Decided(p) /\ (lockRound[q] = 0 \/ lockValue[q] # V[p]))
            => Cardinality({x \in Procs: lockRound[x] <= lockRound[q]}) < Q

\* A lock holds only proposals, and V never grows past it. So a replica's V is its vote in recovery.
LocksStand == \A p \in Judged: lockRound[p] > 0 => V[p] = lockValue[p] /\ V[p] \subseteq proposed

(* For at most T faults. Rounds are finite, so both are invariants. *)

Correct(p) == p \notin faulty /\ Cardinality(faulty) <= T

Termination == round > LastRound => \A p \in JudgedIfCorrect: Correct(p) => Decided(p)

\* With Termination: a correct process decides by round min(f + 2, LastRound).
RoundBound == \A p \in JudgedIfCorrect: Correct(p) => r[p] <= Cardinality(faulty) + 2 /\ r[p] <= LastRound

\* The paper holds that nobody sends to a process two rounds behind. But one that is known to
\* be locked is never suspected, and "crashed" may be only slow. So this fails at N = 7.
NeverTwoAhead ==
    \A p, q \in Procs: Running(q) /\ status[p] = "crashed" /\ p \in proposed \ suspect[q] => r[q] <= r[p] + 1

(* Under the paper's rule at N = 3 both of these fail: processes 2 and 3 end *)
(* in one and the same state whether 1 decided {1, 2} or {1, 2, 3}, so no    *)
(* recovery rule at all can tell the decision from them.                     *)

SurvivorsInDoubt ==
    /\ status[2] = "quit" /\ r[2] = 2 /\ V[2] = {1, 2} /\ locked[2] = {}
    /\ status[3] = "quit" /\ r[3] = 2 /\ V[3] = {1, 2, 3} /\ locked[3] = {3} /\ lockRound[3] = 1

NoDoubtAboutTwo == ~(SurvivorsInDoubt /\ Decided(1) /\ V[1] = {1, 2})
NoDoubtAboutThree == ~(SurvivorsInDoubt /\ Decided(1) /\ V[1] = {1, 2, 3})
=============================================================================
