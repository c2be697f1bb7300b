------------------------------- MODULE Poptob -------------------------------
(***************************************************************************)
(* Total order broadcast over a sequence of instances, with restarts,      *)
(* state transfer and membership. Each instance is one atomic Settle step: *)
(* Popuc and Recovery show that it decides once, and only what was offered.*)
(*                                                                         *)
(* A process is one life of a replica: a restart is a new process that     *)
(* installs an earlier state. An incarnation is one life of its disk.      *)
(* In place of the paper's growing `delivered` set, a ledger keeps each    *)
(* replica's last delivered batch; a sender has one batch out at a time.   *)
(* An observer is a member that broadcasts and delivers, but has no vote.  *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

(*
  @typeAlias: change = { op: Str, id: Int, incarnation: Str, previous: Str };
  @typeAlias: batch = { origin: Int, session: Int, seq: Int, digest: Str, change: $change };
  @typeAlias: mark = { origin: Int, session: Int, seq: Int };
  @typeAlias: seat = { id: Int, incarnation: Str };
  @typeAlias: ledger = { seats: Set($seat), observers: Set(Int), marks: Set($mark) };
  @typeAlias: process = { id: Int, incarnation: Str, at: Int, session: Int, seq: Int };
  @typeAlias: offer = { instance: Int, by: Int, batches: Set($batch) };
*)
PoptobAliases == TRUE

VARIABLES
    \* `at` is the instance that a process is in, or 0 while it has no state.
    \* `session` and `seq` number the last batch that it broadcast.
    \* @type: Int -> $process;
    processes,
    \* The ledger in force during each instance.
    \* @type: Int -> $ledger;
    ledgers,
    \* What each settled instance delivers, in ascending order of origin.
    \* @type: Int -> Set($batch);
    log,
    \* @type: Set($batch);
    sent,
    \* @type: Set($offer);
    offers

\* @type: <<Int -> $process, Int -> $ledger, Int -> Set($batch), Set($batch), Set($offer)>>;
logVars == <<processes, ledgers, log, sent, offers>>

\* @type: $change;
NoChange == [op |-> "none", id |-> 0, incarnation |-> "", previous |-> ""]

\* The incarnation of a member that was added and has yet to be admitted.
Vacant == ""

\* @type: (Int, Str) => $process;
NewProcess(id, incarnation) ==
    [id |-> id, incarnation |-> incarnation, at |-> 0, session |-> 0, seq |-> 0]

\* @type: $ledger => Set(Int);
Observers(ledger) == IF "observers" \in DOMAIN ledger THEN ledger.observers ELSE {}

\* @type: $ledger => Set($seat);
VotingSeats(ledger) == {s \in ledger.seats : s.incarnation # Vacant /\ s.id \notin Observers(ledger)}

\* @type: $ledger => Set(Int);
Voters(ledger) == {s.id : s \in VotingSeats(ledger)}

\* A wiped replica is a new incarnation, so it has no seat until it is admitted.
\* @type: Int => Bool;
Seated(p) ==
    LET self == processes[p] IN
    /\ self.at \in DOMAIN ledgers
    /\ [id |-> self.id, incarnation |-> self.incarnation] \in ledgers[self.at].seats

\* @type: Int => Bool;
Votes(p) == Seated(p) /\ processes[p].id \notin Observers(ledgers[processes[p].at])

\* @type: $batch => $mark;
MarkOf(b) == [origin |-> b.origin, session |-> b.session, seq |-> b.seq]

\* @type: ($mark, $mark) => Bool;
Follows(a, b) == a.session > b.session \/ (a.session = b.session /\ a.seq > b.seq)

\* @type: ($ledger, $mark) => Bool;
Fresh(ledger, mark) == \A last \in ledger.marks : last.origin = mark.origin => Follows(mark, last)

\* An instance delivers one batch per origin and one change of membership.
\* A change that is passed over stays fresh, and is offered again.
\* @type: ($ledger, Set($batch)) => Set($batch);
Deliveries(ledger, decided) ==
    LET newest == {b \in decided :
                     /\ Fresh(ledger, MarkOf(b))
                     /\ \A c \in decided : c.origin = b.origin => ~Follows(MarkOf(c), MarkOf(b))}
    IN  {b \in newest : \/ b.change = NoChange
                        \/ \A c \in newest : c.change # NoChange => c.origin >= b.origin}

\* @type: ($ledger, Int) => Bool;
OthersVote(ledger, id) == Voters(ledger) \ {id} # {}

\* A change that does not fit the seats is delivered, and does nothing. The
\* changes "raise", "rewind", "quota" and "move" are not about the seats.
\* @type: ($ledger, $change) => Set($seat);
Reseated(ledger, c) ==
    LET seats == ledger.seats
        others == {s \in seats : s.id # c.id}
    IN  IF c.op \in {"add", "observe"} /\ others = seats
        THEN seats \cup {[id |-> c.id, incarnation |-> Vacant]}
        ELSE IF c.op = "admit" /\ [id |-> c.id, incarnation |-> c.previous] \in seats
        THEN others \cup {[id |-> c.id, incarnation |-> c.incarnation]}
        ELSE IF c.op = "remove" /\ OthersVote(ledger, c.id)
        THEN others
        ELSE seats

\* @type: ($ledger, $change) => Set(Int);
ObserversAfter(ledger, c) ==
    LET isMember == \E s \in ledger.seats : s.id = c.id IN
    IF (c.op = "observe" /\ ~isMember) \/ (c.op = "demote" /\ isMember /\ OthersVote(ledger, c.id))
    THEN Observers(ledger) \cup {c.id}
    ELSE IF c.op \in {"promote", "remove"}
    THEN Observers(ledger) \ {c.id}
    ELSE Observers(ledger)

\* @type: ($ledger, Set($batch)) => $ledger;
LedgerAfter(ledger, delivered) ==
    LET changes == {b \in delivered : b.change # NoChange}
        observers == IF changes = {} THEN Observers(ledger) ELSE UNION {ObserversAfter(ledger, b.change) : b \in changes}
        after == [ledger EXCEPT
                    !.seats = IF changes = {} THEN @ ELSE UNION {Reseated(ledger, b.change) : b \in changes},
                    !.marks = {m \in @ : \A b \in delivered : b.origin # m.origin} \cup {MarkOf(b) : b \in delivered}]
    IN  IF observers = Observers(ledger) THEN after ELSE [after EXCEPT !.observers = observers]

\* @type: (Int -> a, Int, a) => (Int -> a);
Extended(f, k, v) == [i \in DOMAIN f \cup {k} |-> IF i = k THEN v ELSE f[i]]

-----------------------------------------------------------------------------

\* A process takes the state at instance k from its disk or from a peer.
\* @type: (Int, Int) => Bool;
Install(p, k) ==
    /\ k \in DOMAIN ledgers
    /\ k > processes[p].at
    /\ processes' = [processes EXCEPT ![p].at = k]
    /\ UNCHANGED <<ledgers, log, sent, offers>>

\* A session is named by the instance in which it began. That name is new, as a
\* restarted replica stays out of every instance that it may have joined.
\* @type: (Int, Str, $change) => $batch;
NextBatch(p, digest, change) ==
    LET self == processes[p] IN
    [origin |-> self.id, session |-> IF self.seq = 0 THEN self.at ELSE self.session,
     seq |-> self.seq + 1, digest |-> digest, change |-> change]

\* @type: (Int, $batch) => Bool;
Broadcast(p, b) ==
    LET self == processes[p] IN
    /\ Seated(p)
    /\ b = NextBatch(p, b.digest, b.change)
    /\ self.seq > 0 =>
         [origin |-> self.id, session |-> self.session, seq |-> self.seq] \in ledgers[self.at].marks
    /\ \A c \in sent : c.origin = b.origin => Follows(MarkOf(b), MarkOf(c))
    /\ processes' = [processes EXCEPT ![p].session = b.session, ![p].seq = b.seq]
    /\ sent' = sent \cup {b}
    /\ UNCHANGED <<ledgers, log, offers>>

\* An offer may carry others' batches, so that a late replica does not starve.
\* An empty one is the paper's heartbeat.
\* @type: (Int, Set($batch)) => Bool;
Offer(p, batches) ==
    LET self == processes[p] IN
    /\ Votes(p)
    /\ batches \subseteq sent
    /\ \A o \in offers : ~(o.instance = self.at /\ o.by = self.id)
    /\ offers' = offers \cup {[instance |-> self.at, by |-> self.id, batches |-> batches]}
    /\ UNCHANGED <<processes, ledgers, log, sent>>

\* Instance k decides the offers of the replicas in `by`.
\* @type: (Int, Set(Int)) => Bool;
Settle(k, by) ==
    LET decided == {o \in offers : o.instance = k /\ o.by \in by}
        delivered == Deliveries(ledgers[k], UNION {o.batches : o \in decided})
    IN  /\ k \in DOMAIN ledgers \ DOMAIN log
        /\ by = {o.by : o \in decided}
        /\ log' = Extended(log, k, delivered)
        /\ ledgers' = Extended(ledgers, k + 1, LedgerAfter(ledgers[k], delivered))
        /\ UNCHANGED <<processes, sent, offers>>

\* The process delivers log[at], and moves on.
\* @type: Int => Bool;
Deliver(p) ==
    /\ processes[p].at \in DOMAIN log
    /\ processes' = [processes EXCEPT ![p].at = @ + 1]
    /\ UNCHANGED <<ledgers, log, sent, offers>>

=============================================================================
