---------------------------- MODULE PoptobSystem ----------------------------
(***************************************************************************)
(* A few replicas run Poptob, with restarts, wipes and changes of          *)
(* membership. Process p is the present life of replica p.                 *)
(*                                                                         *)
(* Two guards of Poptob read what no replica can know: that its marks rise *)
(* over all its lives, and that it offers once in an instance. A replica   *)
(* has a fence instead, and two invariants say that the fence is enough.   *)
(***************************************************************************)
EXTENDS Poptob

\* @typeAlias: delivery = { instance: Int, rank: Int, batch: $batch };
PoptobSystemAliases == TRUE

CONSTANTS
    \* @type: Set(Int);
    Replicas,
    \* The last instance that is settled.
    \* @type: Int;
    LastInstance,
    \* At most 3.
    \* @type: Int;
    MaxBatches,
    \* Restarts and wipes, in all.
    \* @type: Int;
    MaxFaults,
    \* Who has a seat at first, who broadcasts, who offers, restarts, and is wiped.
    \* @type: Set(Int);
    Founders,
    \* @type: Set(Int);
    Senders,
    \* @type: Set(Int);
    Offerers,
    \* @type: Set(Int);
    Restarting,
    \* @type: Set(Int);
    Wiped,
    \* The changes that a batch may ask for: some of "add", "observe", "admit", "promote", "demote" and "remove".
    \* @type: Set(Str);
    Ops,
    \* The replicas that a change may be about.
    \* @type: Set(Int);
    Movers

Instances == {k \in 1..4 : k <= LastInstance}

VARIABLES
    \* The highest instance on each disk.
    \* @type: Int -> Int;
    stored,
    \* A process neither offers nor broadcasts in instances up to its fence.
    \* @type: Int -> Int;
    fence,
    \* Whether the process has offered in the instance that it is in.
    \* @type: Int -> Bool;
    joined,
    \* The application's state: all that was delivered to it, and where.
    \* @type: Int -> Set($delivery);
    applied,
    \* @type: Int;
    faults

\* A model may start with observers, to spare the instances that would add and admit them.
\* @type: Set(Int);
FirstObservers == {}

Init ==
    /\ processes = [p \in Replicas |-> [NewProcess(p, "old") EXCEPT !.at = IF p \in Founders THEN 1 ELSE 0]]
    /\ ledgers = [k \in {1} |-> [seats |-> {[id |-> p, incarnation |-> "old"] : p \in Founders},
                                 observers |-> FirstObservers, marks |-> {}]]
    /\ log = [k \in {} |-> {}]
    /\ sent = {}
    /\ offers = {}
    /\ stored = [p \in Replicas |-> 0]
    /\ fence = [p \in Replicas |-> 0]
    /\ joined = [p \in Replicas |-> FALSE]
    /\ applied = [p \in Replicas |-> {}]
    /\ faults = 0

\* A digest counts its sender's batches, so that the properties need not trust marks.
\* @type: Int => Str;
Digest(n) == IF n = 1 THEN "first" ELSE IF n = 2 THEN "second" ELSE "third"

\* @type: $batch => Int;
Number(b) == IF b.digest = "first" THEN 1 ELSE IF b.digest = "second" THEN 2 ELSE 3

\* Any change may be asked for at any time, whether it fits the seats or not.
\* @type: Set($change);
Changes ==
    LET all == {[NoChange EXCEPT !.op = op, !.id = p] : op \in Ops \ {"admit"}, p \in Movers}
               \cup {[op |-> "admit", id |-> p, incarnation |-> processes[p].incarnation,
                      previous |-> IF processes[p].incarnation = "old" THEN Vacant ELSE "old"] : p \in Movers}
    IN  {NoChange} \cup {c \in all : c.op \in Ops}

\* @type: Int => Bool;
PastFence(p) == processes[p].at > fence[p]

\* @type: Int => Bool;
MayOffer(p) == Votes(p) /\ PastFence(p) /\ ~joined[p]

\* @type: Int => Bool;
NothingOut(p) ==
    LET self == processes[p] IN
    self.seq > 0 => [origin |-> p, session |-> self.session, seq |-> self.seq] \in ledgers[self.at].marks

\* @type: Int => Bool;
MayBroadcast(p) == Seated(p) /\ PastFence(p) /\ NothingOut(p)

\* Instance k - 1 is on disk before a process offers or broadcasts in k. More
\* may be, which only raises the fence.
\* @type: Int => Bool;
StorePrevious(p) == stored' = [stored EXCEPT ![p] = processes[p].at - 1]

\* @type: (Int, $batch) => Int;
Rank(p, b) == b.origin

\* @type: (Int, Int) => Set($delivery);
Snapshot(p, q) == applied[q]

-----------------------------------------------------------------------------

\* @type: Int => Bool;
BroadcastStep(p) ==
    /\ Cardinality(sent) < MaxBatches
    /\ MayBroadcast(p)
    /\ \E change \in Changes :
         Broadcast(p, NextBatch(p, Digest(Cardinality({b \in sent : b.origin = p}) + 1), change))
    /\ StorePrevious(p)
    /\ UNCHANGED <<fence, joined, applied, faults>>

\* @type: (Int, Set($batch)) => Bool;
OfferStep(p, batches) ==
    /\ MayOffer(p)
    /\ processes[p].at <= LastInstance
    /\ Offer(p, batches)
    /\ joined' = [joined EXCEPT ![p] = TRUE]
    /\ StorePrevious(p)
    /\ UNCHANGED <<fence, applied, faults>>

\* @type: (Int, Set(Int)) => Bool;
SettleStep(k, by) ==
    /\ k \in DOMAIN ledgers
    /\ Settle(k, by)
    /\ UNCHANGED <<stored, fence, joined, applied, faults>>

\* @type: Int => Bool;
DeliverStep(p) ==
    LET k == processes[p].at IN
    /\ Deliver(p)
    /\ applied' = [applied EXCEPT ![p] = @ \cup {[instance |-> k, rank |-> Rank(p, b), batch |-> b] : b \in log[k]}]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ UNCHANGED <<stored, fence, faults>>

\* @type: (Int, Int) => Bool;
InstallStep(p, q) ==
    /\ Install(p, processes[q].at)
    /\ applied' = [applied EXCEPT ![p] = Snapshot(p, q)]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ UNCHANGED <<stored, fence, faults>>

\* @type: Int => Int;
FenceAtRestart(p) == stored[p] + 1

\* A new process, which installs from its disk the state at some earlier instance.
\* @type: (Int, Int) => Bool;
Restart(p, k) ==
    /\ faults < MaxFaults /\ faults' = faults + 1
    /\ k <= processes[p].at
    /\ processes' = [processes EXCEPT ![p] = [NewProcess(p, @.incarnation) EXCEPT !.at = k]]
    /\ fence' = [fence EXCEPT ![p] = FenceAtRestart(p)]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ applied' = [applied EXCEPT ![p] = {d \in @ : d.instance < k}]
    /\ UNCHANGED <<ledgers, log, sent, offers, stored>>

\* @type: Int => Bool;
Wipe(p) ==
    /\ faults < MaxFaults /\ faults' = faults + 1
    /\ processes[p].incarnation = "old"
    /\ processes' = [processes EXCEPT ![p] = NewProcess(p, "new")]
    /\ stored' = [stored EXCEPT ![p] = 0]
    /\ fence' = [fence EXCEPT ![p] = 0]
    /\ joined' = [joined EXCEPT ![p] = FALSE]
    /\ applied' = [applied EXCEPT ![p] = {}]
    /\ UNCHANGED <<ledgers, log, sent, offers>>

Next ==
    \/ \E p \in Senders : BroadcastStep(p)
    \/ \E p \in Offerers : \E batches \in SUBSET sent : OfferStep(p, batches)
    \/ \E k \in Instances : \E by \in SUBSET Offerers : SettleStep(k, by)
    \/ \E p \in Replicas : DeliverStep(p)
    \/ \E p, q \in Replicas : InstallStep(p, q)
    \/ \E p \in Restarting, k \in Instances : Restart(p, k)
    \/ \E p \in Wiped : Wipe(p)

-----------------------------------------------------------------------------

OneOfferPerInstance == \A o \in offers : o.instance = processes[o.by].at => ~MayOffer(o.by)

MarksRise ==
    \A b \in sent : MayBroadcast(b.origin) => Follows(MarkOf(NextBatch(b.origin, "", NoChange)), MarkOf(b))

\* @type: ($delivery, $delivery) => Bool;
Before(d, e) == d.instance < e.instance \/ (d.instance = e.instance /\ d.rank < e.rank)

NoDuplication == \A p \in Replicas : \A d, e \in applied[p] : d.batch = e.batch => d = e

NoCreation == \A p \in Replicas : \A d \in applied[p] : d.batch \in sent

\* Nobody gets past an instance without all that anyone delivered in it.
\* PoptobProgress shows that a correct process does get past.
UniformAgreement ==
    \A p, q \in Replicas : \A d \in applied[p] :
        d.instance < processes[q].at => \E e \in applied[q] : e.batch = d.batch

UniformTotalOrder ==
    \A p, q \in Replicas : \A d, e \in applied[p] : \A f, g \in applied[q] :
        d.batch = f.batch /\ e.batch = g.batch /\ Before(d, e) => Before(f, g)

\* Batches come in the order of broadcast, and only a life's last one can be lost.
SenderOrder ==
    \A p \in Replicas : \A d \in applied[p] :
        LET earlier == {e \in applied[p] : e.batch.origin = d.batch.origin /\ Number(e.batch) < Number(d.batch)}
        IN  /\ \A e \in earlier : Before(e, d)
            /\ d.batch.seq > 1 => \E e \in earlier : Number(e.batch) = Number(d.batch) - 1

SomeoneVotes == \A k \in DOMAIN ledgers : Voters(ledgers[k]) # {}

OnlyVotersOffer == \A o \in offers : o.by \in Voters(ledgers[o.instance])

\* Must fail: an observer's batch is carried, and the observer restarts, is promoted and offers.
NoPromotedObserver ==
    \A p \in FirstObservers : ~(joined[p] /\ fence[p] > 0 /\ \E d \in applied[p] : d.batch.origin = p)

\* Must fail: the bounds do let a batch be decided and delivered.
NobodyDelivers == \A p \in Replicas : applied[p] = {}

\* Must fail: the bounds do let a replica that was added or wiped make an offer.
NoNewVoter == \A p \in Replicas : joined[p] => p \in Founders /\ processes[p].incarnation = "old"

\* For TLC. An offer in a settled instance matters only to a later life of its replica.
\* @type: <<Int -> $process, Int -> $ledger, Int -> Set($batch), Set($batch), Set($offer),
\*          Int -> Int, Int -> Int, Int -> Bool, Int -> Set($delivery), Int>>;
View ==
    LET fragile == Restarting \cup Wiped IN
    <<processes, ledgers, log, sent,
      {IF o.instance \in DOMAIN log THEN [o EXCEPT !.batches = {}] ELSE o :
         o \in {offer \in offers : offer.by \in fragile \/ offer.instance \notin DOMAIN log}},
      [p \in Restarting |-> stored[p]], fence, [p \in fragile |-> joined[p]], applied, faults>>

=============================================================================
