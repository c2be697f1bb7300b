--------------------------- MODULE ComposedFaults ---------------------------
\* Faults and witnesses. A model that must fail puts a fault in the place of a definition.
EXTENDS Composed

\* For Found: the vote was not on disk.
\* @type: (Int, Int) => $synced;
FoundWithoutVote(p, k) == [Blank(k) EXCEPT !.promised = IF k = disk[p].at THEN disk[p].promised ELSE 0]

\* For FenceFor.
\* @type: $synced => Int;
NoFence(d) == 0

\* For Votes: a wiped replica votes at once.
\* @type: Int => Bool;
VotesById(p) == At(p) \in DOMAIN ledgers /\ p \in Voters(ledgers[At(p)])

\* For Electorate: a ballot counts the seats of the first instance.
FirstVoters == Voters(ledgers[1])

\* For Barrier: so does the read.
FirstSeatsBarrier == MayRead(TheRead, At(reader), VotingSeats(ledgers[1]))

\* For Barrier: the paper's GET, from local state.
LocalRead == TRUE

-----------------------------------------------------------------------------
(* No step of Composed makes an observer. Saying so saves both checkers     *)
(* time. Apalache finds these two by their names, and TLC is told of them.   *)

\* @type: $ledger => Set(Int);
OVERRIDE_Observers(ledger) == {}

\* @type: ($ledger, $change) => Set(Int);
OVERRIDE_ObserversAfter(ledger, c) == {}

-----------------------------------------------------------------------------
(* The witness. Replica 3 is wiped, and instance 1 admits its new disk.      *)
(* Replica 1 acknowledges a write in instance 2, restarts, and loses that    *)
(* decision. Replica 2 recovers it by a ballot in which the new disk votes,  *)
(* and then a read at replica 2 finds the write.                             *)

AllMeet ==
    /\ 2 \in DOMAIN ledgers /\ [id |-> 3, incarnation |-> "new"] \in ledgers[2].seats
    /\ restarts > 0 /\ At(1) = 2
    /\ \E name \in Writes :
         /\ \A p \in {2, 3} : disk[p].at = 2 /\ disk[p].vote.ballot > 0 /\ name \in disk[p].vote.values
         /\ \E r \in requests : r.name = TheRead /\ name \in r.after
         /\ \E r \in replies : r.name = TheRead /\ \E x \in r.saw : x.write = name

\* Must fail.
NeverAllMeet == ~AllMeet

\* The runs of Next that take those steps in that order, among which TLC finds the witness sooner.
NextInOrder ==
    /\ Next
    /\ processes'[3].incarnation = "new"
    /\ requests' # {} => At(1) > 1 /\ At(2) > 1 /\ At(3) > 1
    /\ restarts' > 0 => replies # {}
    /\ ballots' > 0 => restarts > 0
    /\ At(2) = 2 /\ processes'[2].at = 3 => Cardinality(ballot.acks) > 1
    /\ reader' # 0 => At(2) = 3

-----------------------------------------------------------------------------
(* Apalache can follow only a few steps, so it starts where they matter.     *)
(* Replicas 1 and 3 have locked a write, and replica 1 has acknowledged it.  *)
(* A read has then begun at replica 2, which lags, and 1 has answered it.    *)

Midway ==
    LET write == [origin |-> 1, session |-> 1, seq |-> 1, digest |-> "w", change |-> NoChange]
        seats == {[id |-> p, incarnation |-> "old"] : p \in Replicas}
        locked == [Blank(1) EXCEPT !.vote = [ballot |-> 0, round |-> 2, values |-> {"w"}]]
    IN  /\ processes = [p \in Replicas |->
              IF p = 1 THEN [NewProcess(p, "old") EXCEPT !.at = 2, !.session = 1, !.seq = 1]
              ELSE [NewProcess(p, "old") EXCEPT !.at = 1]]
        /\ ledgers = [k \in {1, 2} |->
              [seats |-> seats, observers |-> {}, marks |-> IF k = 1 THEN {} ELSE {MarkOf(write)}]]
        /\ log = [k \in {1} |-> {write}]
        /\ sent = {write}
        /\ offers = {[instance |-> 1, by |-> 1, batches |-> {write}], [instance |-> 1, by |-> 3, batches |-> {}]}
        /\ disk = [p \in Replicas |-> IF p = 2 THEN Blank(1) ELSE locked]
        /\ fence = [p \in Replicas |-> 0]
        /\ joined = [p \in Replicas |-> p = 3]
        /\ applied = [p \in Replicas |-> IF p = 1 THEN {[instance |-> 1, batch |-> write]} ELSE {}]
        /\ announced = [k \in Instances |-> IF k = 1 THEN {[holder |-> p, names |-> {1, 3}] : p \in {1, 3}} ELSE {}]
        /\ ballot = NoBallot /\ ballots = 0 /\ restarts = 0
        /\ reader = 2
        /\ answers = {[query |-> TheRead, id |-> p, incarnation |-> "old", upTo |-> IF p = 1 THEN 1 ELSE 0] : p \in {1, 2}}
        /\ requests = {[name |-> "w", after |-> {}], [name |-> TheRead, after |-> {"w"}]}
        /\ replies = {[name |-> "w", saw |-> {[place |-> 0, write |-> "w"]}]}

\* Must fail: a run from Init does get there.
NeverMidway == ~Midway

=============================================================================
