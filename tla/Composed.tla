------------------------------ MODULE Composed ------------------------------
(***************************************************************************)
(* The layers in one run: locks, ballots, restarts, wipes, state transfer, *)
(* changes of membership and a read, over several instances at N = 3.      *)
(*                                                                         *)
(* Poptob takes for granted that an instance decides once. Here each       *)
(* replica applies what its own locks or ballot decide. `log` and `ledgers`*)
(* follow the first decision of each instance, which is the one that others*)
(* learn, and OneLog says that no replica departs from it.                 *)
(*                                                                         *)
(* A message has no step of its own. A proposal or a promise is made in the*)
(* step that first uses it, and one that is never used counts as lost.     *)
(***************************************************************************)
EXTENDS Poptob, Reads, Locks

(*
  @typeAlias: synced = { at: Int, promised: Int, vote: $vote };
  @typeAlias: attempt = { owner: Int, values: Set($value), acks: Set(Int) };
  @typeAlias: entry = { instance: Int, batch: $batch };
  @typeAlias: request = { name: Str, after: Set(Str) };
  @typeAlias: placed = { place: Int, write: Str };
  @typeAlias: reply = { name: Str, saw: Set($placed) };
*)
ComposedAliases == TRUE

CONSTANTS
    \* The last instance that is decided, at most 4.
    \* @type: Int;
    LastInstance,
    \* Ballots and restarts in a whole run.
    \* @type: Int;
    MaxBallots,
    \* @type: Int;
    MaxRestarts,
    \* The names of the clients' writes.
    \* @type: Set(Str);
    Writes,
    \* The voters of instance 1. The others have been added, and are yet to be admitted.
    \* @type: Set(Int);
    Founders,
    \* Who takes writes, takes the read, runs ballots, and proposes changes.
    \* @type: Set(Int);
    Writers,
    \* @type: Set(Int);
    Readers,
    \* @type: Set(Int);
    Coordinators,
    \* @type: Set(Int);
    Sponsors,
    \* Who may restart, be wiped once, and be removed.
    \* @type: Set(Int);
    Restarting,
    \* @type: Set(Int);
    Wiped,
    \* @type: Set(Int);
    Removed

Replicas == {1, 2, 3}

Instances == {k \in 1..4 : k <= LastInstance}

VARIABLES
    \* What each replica last synced: the log before instance `at`, and its acceptor in `at`.
    \* @type: Int -> $synced;
    disk,
    \* A process stays out of the rounds of the instances up to its fence.
    \* @type: Int -> Int;
    fence,
    \* Whether the process has proposed in the instance that it is in.
    \* @type: Int -> Bool;
    joined,
    \* @type: Int -> Set($entry);
    applied,
    \* The locks that have been announced in each instance. They outlive their disks.
    \* @type: Int -> Set($lock);
    announced,
    \* The ballot under way, in its owner's instance. It has acks once it has values.
    \* @type: $attempt;
    ballot,
    \* The number of the latest ballot.
    \* @type: Int;
    ballots,
    \* @type: Int;
    restarts,
    \* The replica that holds the read, or 0.
    \* @type: Int;
    reader,
    \* What clients asked, each with the requests that had been answered by then.
    \* @type: Set($request);
    requests,
    \* What clients were told: the writes that came before theirs, or that the read found.
    \* @type: Set($reply);
    replies

\* @type: <<Int, Set($answer)>>;
readVars == <<reader, answers>>

\* @type: <<Int, Int>>;
counters == <<ballots, restarts>>

\* @type: Int => Int;
At(p) == processes[p].at

\* @type: (Int, $batch) => Bool;
IsOwn(p, b) == b.origin = p /\ b.session = processes[p].session /\ b.seq = processes[p].seq

\* @type: Int => Set($batch);
Outbox(p) == {b \in sent : IsOwn(p, b) /\ Fresh(ledgers[At(p)], MarkOf(b))}

\* A vote holds the digests of batches, of which no two are alike.
\* @type: Set($batch) => Set($value);
ValuesOf(batches) == {b.digest : b \in batches}

\* @type: Set($value) => Set($batch);
BatchesOf(values) == {b \in sent : b.digest \in values}

\* The voters that the ballot counts.
Electorate == Voters(ledgers[At(ballot.owner)])

\* Those of them that can answer it now.
Listeners == {p \in Electorate : At(p) = At(ballot.owner) /\ Votes(p)}

\* @type: Int => $vote;
VoteOf(p) == IF disk[p].at = At(p) THEN disk[p].vote ELSE [ballot |-> 0, round |-> 0, values |-> {}]

\* The rounds have no state here, and the ballots read none.
\* @type: Int -> $state;
NoStates == [p \in {} |-> CHOOSE s \in {} : TRUE]

\* @type: Set($message);
NoMessages == {}

\* @type: Set(Set($value));
NoDecisions == {}

\* Recovery, as seen from the ballot under way. Its promises are those that the listeners would give now.
R == INSTANCE Recovery WITH
    Rule <- "recoverable", members <- Electorate, proposed <- ValuesOf(sent),
    promises <- {[from |-> p, ballot |-> ballots, vote |-> VoteOf(p)] : p \in Listeners},
    promised <- [p \in Replicas |-> disk[p].promised], accepted <- [p \in Replicas |-> disk[p].vote],
    prepares <- {ballots}, accepts <- {[ballot |-> ballots, values |-> ballot.values] : p \in ballot.acks},
    acks <- {[from |-> p, ballot |-> ballots] : p \in ballot.acks},
    state <- NoStates, messages <- NoMessages, decisions <- NoDecisions

\* @type: Int => $synced;
Blank(k) == [at |-> k, promised |-> 0, vote |-> R!NoVote]

\* @type: $attempt;
NoBallot == [owner |-> 0, values |-> {}, acks |-> {}]

Init ==
    /\ processes = [p \in Replicas |-> [NewProcess(p, "old") EXCEPT !.at = 1]]
    /\ ledgers = [k \in {1} |->
         [seats |-> {[id |-> p, incarnation |-> IF p \in Founders THEN "old" ELSE Vacant] : p \in Replicas},
          observers |-> {}, marks |-> {}]]
    /\ log = [k \in {} |-> {}]
    /\ sent = {} /\ offers = {}
    /\ disk = [p \in Replicas |-> Blank(1)]
    /\ fence = [p \in Replicas |-> 0]
    /\ joined = [p \in Replicas |-> FALSE]
    /\ applied = [p \in Replicas |-> {}]
    /\ announced = [k \in Instances |-> {}]
    /\ ballot = NoBallot
    /\ ballots = 0 /\ restarts = 0
    /\ reader = 0 /\ answers = {}
    /\ requests = {} /\ replies = {}

-----------------------------------------------------------------------------
(* The disk. A vote is synced before it is sent, and takes all earlier       *)
(* decisions to disk with it. A decision is not synced, unless it reseats.   *)

\* @type: Int => $synced;
Acceptor(p) == IF disk[p].at = At(p) THEN disk[p] ELSE Blank(At(p))

\* The highest instance of which a disk has a record.
\* @type: $synced => Int;
Durable(d) == IF d = Blank(d.at) THEN d.at - 1 ELSE d.at

\* Before it speaks in an instance, a replica makes sure that its next life's fence covers it.
\* @type: Int => $synced;
Reserved(p) == IF Durable(disk[p]) + 1 < At(p) THEN Blank(At(p)) ELSE disk[p]

-----------------------------------------------------------------------------
(* Clients and operators. *)

\* @type: Str => Bool;
Request(name) == requests' = requests \cup {[name |-> name, after |-> {r.name : r \in replies}]}

\* The log as a client sees it: the writes alone, numbered.
\* @type: Set($entry) => Set($placed);
Numbered(entries) ==
    LET writes == {e \in entries : e.batch.change = NoChange}
        \* @type: ($entry, $entry) => Bool;
        Precedes(d, e) == d.instance < e.instance \/ (d.instance = e.instance /\ d.batch.origin < e.batch.origin)
    IN  {[place |-> Cardinality({d \in writes : Precedes(d, e)}), write |-> e.batch.digest] : e \in writes}

\* @type: Int => Bool;
MaySpeak(p) == Votes(p) /\ At(p) > fence[p] /\ At(p) <= LastInstance

\* Broadcast of Poptob, with the fence in place of its guard on the marks of earlier lives.
\* @type: (Int, Str, $change) => Bool;
Submit(p, digest, change) ==
    LET b == NextBatch(p, digest, change) IN
    /\ digest \notin ValuesOf(sent)
    /\ MaySpeak(p) /\ Outbox(p) = {}
    /\ sent' = sent \cup {b}
    /\ processes' = [processes EXCEPT ![p].session = b.session, ![p].seq = b.seq]
    /\ disk' = [disk EXCEPT ![p] = IF b.seq = 1 THEN Reserved(p) ELSE @]
    /\ UNCHANGED <<ledgers, log, offers, fence, joined, applied, announced, ballot, counters, readVars, replies>>

\* @type: (Int, Str) => Bool;
Write(p, name) == Submit(p, name, NoChange) /\ Request(name)

\* p sponsors a member whose seat is vacant, or is that of a disk which it has lost.
\* @type: (Int, Int) => Bool;
Admit(p, q) ==
    /\ At(p) > 0
    /\ \E seat \in ledgers[At(p)].seats :
         /\ seat.id = q /\ seat.incarnation # processes[q].incarnation
         /\ Submit(p, IF q = 1 THEN "admit 1" ELSE IF q = 2 THEN "admit 2" ELSE "admit 3",
                   [op |-> "admit", id |-> q, incarnation |-> processes[q].incarnation, previous |-> seat.incarnation])
    /\ UNCHANGED requests

\* @type: (Int, Int) => Bool;
Remove(p, q) ==
    /\ Submit(p, IF q = 1 THEN "remove 1" ELSE IF q = 2 THEN "remove 2" ELSE "remove 3",
              [NoChange EXCEPT !.op = "remove", !.id = q])
    /\ UNCHANGED requests

-----------------------------------------------------------------------------
(* Deciding. *)

\* A ballot ends when its owner leaves the instance or restarts.
\* @type: Int => Bool;
DropBallot(p) == ballot' = IF ballot.owner = p THEN NoBallot ELSE ballot

\* p applies a decision, acknowledges its own write if that is in it, and moves on.
\* @type: (Int, Set($batch)) => Bool;
Apply(p, decided) ==
    LET k == At(p)
        delivered == Deliveries(ledgers[k], decided)
        after == LedgerAfter(ledgers[k], delivered)
        entries == applied[p] \cup {[instance |-> k, batch |-> b] : b \in delivered}
        \* @type: $batch => $reply;
        ReplyTo(b) == [name |-> b.digest,
                       saw |-> Numbered({e \in entries : e.instance < k \/ e.batch.origin <= p})]
    IN  /\ IF k \in DOMAIN log THEN UNCHANGED <<log, ledgers>>
           ELSE log' = Extended(log, k, delivered) /\ ledgers' = Extended(ledgers, k + 1, after)
        /\ processes' = [processes EXCEPT ![p].at = k + 1]
        /\ applied' = [applied EXCEPT ![p] = entries]
        /\ replies' = replies \cup {ReplyTo(b) : b \in {c \in delivered : IsOwn(p, c) /\ c.change = NoChange}}
        /\ disk' = [disk EXCEPT ![p] = IF after.seats # ledgers[k].seats THEN Blank(k + 1) ELSE @]
        /\ joined' = [joined EXCEPT ![p] = FALSE]
        /\ DropBallot(p)
        /\ UNCHANGED <<sent, offers, fence, announced, counters, readVars, requests>>

\* @type: Int => Bool;
InRounds(p) == MaySpeak(p) /\ Acceptor(p).promised = 0

\* @type: Int => $offer;
ProposalOf(p) == [instance |-> At(p), by |-> p, batches |-> Outbox(p)]

\* p locks the proposals of `names`, who make them now if they have yet to. The rounds know a
\* proposal only by its proposer's name, so a second one would pass for the first. To keep the
\* model small, a lock holds at least one batch, and is taken before the instance is decided.
\* @type: Int => Bool;
Lock(p) ==
    /\ At(p) \notin DOMAIN log /\ InRounds(p) /\ VoteOf(p) = R!NoVote
    /\ \E names \in SUBSET Replicas :
         LET k == At(p)
             lock == [holder |-> p, names |-> names]
             joining == {q \in names : At(q) = k /\ ~joined[q] /\ InRounds(q)}
             named == {o \in offers : o.instance = k /\ o.by \in names} \cup {ProposalOf(q) : q \in joining}
             vote == [ballot |-> 0, round |-> RoundOf(lock, Voters(ledgers[k])),
                      values |-> ValuesOf(UNION {o.batches : o \in named})]
         IN  /\ MayLock(lock, announced[k], Voters(ledgers[k]))
             /\ {o.by : o \in named} = names /\ vote.values # {}
             /\ offers' = offers \cup named
             /\ joined' = [q \in Replicas |-> joined[q] \/ q \in joining]
             /\ announced' = [announced EXCEPT ![k] = @ \cup {lock}]
             /\ disk' = [q \in Replicas |-> IF q = p THEN [Blank(k) EXCEPT !.vote = vote]
                                            ELSE IF q \in joining THEN Reserved(q) ELSE disk[q]]
    /\ UNCHANGED <<processes, ledgers, log, sent, fence, applied, ballot, counters, readVars, requests, replies>>

\* @type: Int => Bool;
HasLockedQuorum(p) == VoteOf(p).round > 0 /\ InRounds(p) /\ LocksDecide(p, announced[At(p)], Voters(ledgers[At(p)]))

\* @type: Int => Bool;
DecideByLocks(p) == HasLockedQuorum(p) /\ Apply(p, BatchesOf(VoteOf(p).values))

\* The owner promises its ballot first. A new ballot ends the one before it.
\* @type: Int => Bool;
Prepare(p) ==
    /\ ballots < MaxBallots /\ ballots' = ballots + 1
    /\ Votes(p) /\ At(p) <= LastInstance
    /\ ballot' = [NoBallot EXCEPT !.owner = p]
    /\ disk' = [disk EXCEPT ![p] = [Acceptor(p) EXCEPT !.promised = ballots + 1]]
    /\ UNCHANGED <<logVars, fence, joined, applied, announced, restarts, readVars, requests, replies>>

\* p votes for `values` in the ballot, which the rest of `promising` promise.
\* @type: (Int, Set($value), Set(Int)) => Bool;
Vote(p, values, promising) ==
    /\ disk' = [q \in Replicas |->
         IF q = p THEN [at |-> At(p), promised |-> ballots, vote |-> [ballot |-> ballots, round |-> 0, values |-> values]]
         ELSE IF q \in promising THEN [Acceptor(q) EXCEPT !.promised = ballots] ELSE disk[q]]
    /\ ballot' = [ballot EXCEPT !.values = values, !.acks = @ \cup {p}]
    /\ UNCHANGED <<logVars, fence, joined, applied, announced, counters, readVars, requests, replies>>

\* A ballot that meets no vote carries nothing, or the batches that its quorum has out.
\* @type: Set(Int) => Set(Set($value));
Candidates(quorum) ==
    IF \A p \in quorum : VoteOf(p) = R!NoVote THEN {{}, ValuesOf(UNION {Outbox(p) : p \in quorum})}
    ELSE {VoteOf(p).values : p \in quorum}

\* The promise that completes a quorum arrives. The owner picks the values, and votes for them first.
Accept ==
    /\ ballot.owner # 0 /\ ballot.acks = {}
    /\ \E quorum \in SUBSET Listeners :
         /\ ballot.owner \in quorum /\ Cardinality(quorum) = R!Quorum
         /\ \E values \in Candidates(quorum) : R!SafeAt(ballots, quorum, values) /\ Vote(ballot.owner, values, quorum)

\* @type: Int => Bool;
Acknowledge(p) == ballot.acks # {} /\ p \in Listeners \ ballot.acks /\ Vote(p, ballot.values, {})

Choose ==
    /\ ballot.acks # {} /\ Cardinality(ballot.acks) >= R!Quorum
    /\ Apply(ballot.owner, BatchesOf(ballot.values))

\* A decision may still be on its way when its sender has lost it.
\* @type: Int => Bool;
Learn(p) == At(p) \in DOMAIN log /\ Apply(p, log[At(p)])

\* @type: Int => Set($entry);
LogBefore(k) == UNION {{[instance |-> i, batch |-> b] : b \in log[i]} : i \in {j \in DOMAIN log : j < k}}

\* A snapshot is durable before it is used. A write that it covers gets no reply.
\* @type: (Int, Int) => Bool;
Transfer(p, k) ==
    /\ Install(p, k)
    /\ applied' = [applied EXCEPT ![p] = LogBefore(k)]
    /\ disk' = [disk EXCEPT ![p] = Blank(k)]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ DropBallot(p)
    /\ UNCHANGED <<fence, announced, counters, readVars, requests, replies>>

-----------------------------------------------------------------------------
(* Restarts and wipes. *)

\* @type: (Int, Str, $synced, Int) => Bool;
NewLife(p, incarnation, d, newFence) ==
    /\ processes' = [processes EXCEPT ![p] = [NewProcess(p, incarnation) EXCEPT !.at = d.at]]
    /\ disk' = [disk EXCEPT ![p] = d]
    /\ fence' = [fence EXCEPT ![p] = newFence]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ applied' = [applied EXCEPT ![p] = {e \in @ : e.instance < d.at}]
    /\ reader' = IF reader = p THEN 0 ELSE reader
    /\ DropBallot(p)
    /\ UNCHANGED <<ledgers, log, sent, offers, announced, ballots, answers, requests, replies>>

\* What a restart finds, if the decisions before instance k reached the disk.
\* @type: (Int, Int) => $synced;
Found(p, k) == IF k = disk[p].at THEN disk[p] ELSE Blank(k)

\* @type: $synced => Int;
FenceFor(d) == Durable(d) + 1

\* @type: (Int, Int) => Bool;
Restart(p, k) ==
    /\ restarts < MaxRestarts /\ restarts' = restarts + 1
    /\ disk[p].at <= k /\ k <= At(p)
    /\ NewLife(p, processes[p].incarnation, Found(p, k), FenceFor(Found(p, k)))

\* @type: Int => Bool;
Wipe(p) == processes[p].incarnation = "old" /\ NewLife(p, "new", Blank(0), 0) /\ UNCHANGED restarts

-----------------------------------------------------------------------------
(* The read. *)

TheRead == "read"

\* @type: Int => Bool;
Vouch(p) ==
    LET lastVote == IF VoteOf(p) = R!NoVote THEN 0 ELSE At(p)
        incarnation == processes[p].incarnation
    IN  /\ Votes(p)
        /\ \A a \in answers : ~(a.id = p /\ a.incarnation = incarnation)
        /\ Answer([query |-> TheRead, id |-> p, incarnation |-> incarnation, upTo |-> LeastAnswer(At(p), lastVote)],
                  At(p), lastVote)
        /\ UNCHANGED <<logVars, disk, fence, joined, applied, announced, ballot, counters, replies>>

\* A read that follows no acknowledged write owes nothing but OneLog, and is left out.
\* @type: Int => Bool;
BeginRead(p) == replies # {} /\ answers = {} /\ Vouch(p) /\ reader' = p /\ Request(TheRead)

\* @type: Int => Bool;
AnswerQuery(p) == reader # 0 /\ Vouch(p) /\ UNCHANGED <<reader, requests>>

Barrier == MayRead(TheRead, At(reader), VotingSeats(ledgers[At(reader)]))

Readable == reader # 0 /\ Votes(reader) /\ Barrier

FinishRead ==
    /\ replies' = replies \cup {[name |-> TheRead, saw |-> Numbered(applied[reader])]}
    /\ reader' = 0
    /\ UNCHANGED <<logVars, disk, fence, joined, applied, announced, ballot, counters, answers, requests>>

ReadIsDone == \E r \in replies : r.name = TheRead

-----------------------------------------------------------------------------

Step ==
    \/ \E p \in Writers, name \in Writes : Write(p, name)
    \/ \E p \in Sponsors : (\E q \in Replicas : Admit(p, q)) \/ (\E q \in Removed : Remove(p, q))
    \/ \E p \in Replicas : Lock(p) \/ DecideByLocks(p)
    \/ \E p \in Coordinators : Prepare(p)
    \/ Accept \/ Choose
    \/ \E p \in Replicas : Acknowledge(p) \/ Learn(p) \/ AnswerQuery(p)
    \/ \E p \in Replicas, k \in DOMAIN ledgers : Transfer(p, k)
    \/ \E p \in Restarting, k \in DOMAIN ledgers : Restart(p, k)
    \/ \E p \in Wiped : Wipe(p)
    \/ \E p \in Readers : BeginRead(p)

\* As in the code, the read is served as soon as the barrier allows. That ends the run.
Next == ~ReadIsDone /\ ((Readable /\ FinishRead) \/ (~Readable /\ Step))

-----------------------------------------------------------------------------

\* Every reply shows a prefix of one log, with no write twice. It includes the request's own
\* write, and all that any reply had shown before the request was made.
Linearizable ==
    \A a \in replies :
        /\ \A x, y \in a.saw : x.write = y.write => x = y
        /\ a.name \in Writes => \E x \in a.saw : x.write = a.name
        /\ \A b \in replies :
             /\ a.saw \subseteq b.saw \/ b.saw \subseteq a.saw
             /\ (\E r \in requests : r.name = b.name /\ a.name \in r.after) => a.saw \subseteq b.saw

\* A client of any other replica, at any other time, would see that log too.
OneLog == \A p \in Replicas : applied[p] = LogBefore(At(p))

-----------------------------------------------------------------------------
(* For TLC. The view leaves out only what no step and no property can read again. *)

\* @type: Int => Bool;
MayRestart(p) == p \in Restarting /\ restarts < MaxRestarts

\* Once the ballots are over, a vote in a settled instance says only that there was one.
\* @type: Int => $synced;
DiskView(p) ==
    LET d == IF MayRestart(p) THEN disk[p] ELSE Acceptor(p) IN
    IF ballots = MaxBallots /\ ballot.owner = 0 /\ d.at \in DOMAIN log /\ ~HasLockedQuorum(p)
    THEN [d EXCEPT !.vote = [R!NoVote EXCEPT !.round = IF d.vote = R!NoVote THEN 0 ELSE 1]]
    ELSE d

\* @type: Int => { disk: $synced, fence: Int, joined: Bool, mayDecide: Bool };
ReplicaView(p) ==
    [disk |-> DiskView(p), fence |-> IF fence[p] >= At(p) THEN fence[p] ELSE 0,
     joined |-> joined[p] /\ At(p) \notin DOMAIN log, mayDecide |-> HasLockedQuorum(p)]

\* The reader only moves on, so an answer that vouches now always will.
\* @type: $answer => $answer;
AnswerView(a) == [a EXCEPT !.upTo = IF reader = 0 \/ @ < At(reader) THEN 0 ELSE @]

\* @type: <<Int -> $process, Int -> $ledger, Int -> Set($batch), Set($batch), Set($offer), Int -> Set($lock),
\*          Int -> { disk: $synced, fence: Int, joined: Bool, mayDecide: Bool }, Int -> Set($entry),
\*          $attempt, <<Int, Int>>, Int, Set($answer), Set($request), Set($reply)>>;
View ==
    <<processes, ledgers, log, sent,
      {o \in offers : o.instance \notin DOMAIN log}, [k \in Instances \ DOMAIN log |-> announced[k]],
      [p \in Replicas |-> ReplicaView(p)], applied,
      ballot, counters, reader, {AnswerView(a) : a \in answers}, requests, replies>>

=============================================================================
