---------------------------- MODULE PoptobLemmas ----------------------------
(***************************************************************************)
(* An inductive invariant of Poptob, for any number of instances, batches, *)
(* restarts, wipes and changes of membership. Instance, session and        *)
(* sequence numbers are unbounded integers.                                *)
(*                                                                         *)
(* The solver draws sets of a bounded size, and that loses nothing. A step *)
(* that breaks a lemma does so on at most 2 batches and 2 instances. Keep  *)
(* these, the instance that the step reads, and the open one; of the rest  *)
(* keep only the marks. If the step settles, cut the offers down to the    *)
(* kept batches that it delivers. The lemmas still hold, and the smaller   *)
(* state has the same step and the same breach. No lemma reads a seat, an  *)
(* incarnation, a role, a change or a settled ledger: a few stand for all. *)
(***************************************************************************)
EXTENDS PoptobFaults

OpenInstances == DOMAIN ledgers \ DOMAIN log

-----------------------------------------------------------------------------
(* The lemmas. *)

\* Instances are settled in turn, and nobody is past the open one.
OneOpenInstance ==
    /\ OpenInstances # {} /\ DOMAIN log \subseteq DOMAIN ledgers
    /\ \A open \in OpenInstances : /\ \A k \in DOMAIN ledgers : k <= open
                                   /\ \A p \in Replicas : processes[p].at <= open /\ processes[p].id = p

OnlyWhatWasSent ==
    /\ \A b \in sent : b.origin \in Replicas
    /\ \A o \in offers : o.by \in Replicas /\ o.batches \subseteq sent
    /\ \A k \in DOMAIN log : log[k] \subseteq sent

MarksNameBatches == \A b, c \in sent : MarkOf(b) = MarkOf(c) => b = c

\* What stands in for the paper's `delivered` set: one mark per origin, and nothing in the log is fresh.
MarksCoverTheLog ==
    \A open \in OpenInstances :
        /\ \A m, n \in ledgers[open].marks : m.origin \in Replicas /\ (m.origin = n.origin => m = n)
        /\ \A k \in DOMAIN log : \A b \in log[k] : ~Fresh(ledgers[open], MarkOf(b))

\* So a batch has one place in the log, no two share one, and each sender's order is kept.
LogFollowsSenders ==
    \A j, k \in DOMAIN log : \A b \in log[j], c \in log[k] :
        b.origin = c.origin => (j = k => b = c) /\ (j < k => Follows(MarkOf(c), MarkOf(b)))

AppliedIsFromTheLog ==
    \A p \in Replicas : \A d \in applied[p] :
        /\ d.instance < processes[p].at /\ d.rank = d.batch.origin
        /\ \E k \in DOMAIN log : k = d.instance /\ d.batch \in log[k]

NothingIsSkipped ==
    \A p \in Replicas, k \in DOMAIN log :
        k < processes[p].at => \A b \in log[k] : [instance |-> k, rank |-> b.origin, batch |-> b] \in applied[p]

Lemmas ==
    /\ OneOpenInstance /\ OnlyWhatWasSent /\ MarksNameBatches /\ MarksCoverTheLog
    /\ LogFollowsSenders /\ AppliedIsFromTheLog /\ NothingIsSkipped

-----------------------------------------------------------------------------
(* Any state in which the lemmas hold. *)

Two == {1, 2}

\* @type: (Int, Int, Int, Str, Bool) => $batch;
BatchOf(origin, session, seq, digest, removes) ==
    [origin |-> origin, session |-> session, seq |-> seq, digest |-> digest,
     change |-> [NoChange EXCEPT !.op = IF removes THEN "remove" ELSE "none", !.id = IF removes THEN 1 ELSE 0]]

\* @type: (Set(Int), Set(Int), Int -> Int, Int -> Int) => $ledger;
LedgerOf(seated, marked, session, seq) ==
    [seats |-> {[id |-> p, incarnation |-> "old"] : p \in seated}, observers |-> {},
     marks |-> {[origin |-> p, session |-> session[p], seq |-> seq[p]] : p \in marked}]

AnyLedgers ==
    \E open \in Int, instance \in [{1, 2, 3} -> Int], used \in SUBSET {1, 2, 3},
       seated, marked, markedThen \in SUBSET Replicas, session, seq, sessionThen, seqThen \in [Replicas -> Int] :
    \E now \in {LedgerOf(seated, marked, session, seq)}, then \in {LedgerOf(Replicas, markedThen, sessionThen, seqThen)} :
        /\ \A i \in used : instance[i] < open
        /\ ledgers = [k \in {instance[i] : i \in used} \cup {open} |-> IF k = open THEN now ELSE then]

\* Batch i is in the log at home[i], if that instance is settled.
AnyBatches ==
    \E origin \in [Two -> Replicas], session, seq, home \in [Two -> Int], digest \in [Two -> {"first", "second"}],
       used, removing \in SUBSET Two, held \in SUBSET (Replicas \X Two) :
    \E batch \in {[i \in Two |-> BatchOf(origin[i], session[i], seq[i], digest[i], i \in removing)]} :
        /\ sent = {batch[i] : i \in used}
        /\ log = [k \in {j \in DOMAIN ledgers : \E later \in DOMAIN ledgers : j < later} |->
                    {batch[i] : i \in {j \in Two : home[j] = k}}]
        /\ applied = [p \in Replicas |-> {[instance |-> home[i], rank |-> origin[i], batch |-> batch[i]] :
                                            i \in {j \in Two : <<p, j>> \in held}}]
        /\ \E made \in SUBSET Two, instance \in [Two -> Int], by \in [Two -> Replicas], carried \in SUBSET (Two \X Two) :
             offers = {[instance |-> instance[o], by |-> by[o],
                        batches |-> {batch[i] : i \in {j \in Two : <<o, j>> \in carried}}] : o \in made}

\* The fence only forbids steps, and the steps below go without it.
AnyState ==
    /\ \E at, session, seq \in [Replicas -> Int] :
         processes = [p \in Replicas |-> [NewProcess(p, "old") EXCEPT !.at = at[p], !.session = session[p], !.seq = seq[p]]]
    /\ AnyLedgers /\ AnyBatches
    /\ stored = [p \in Replicas |-> 0] /\ fence = stored /\ joined = [p \in Replicas |-> FALSE] /\ faults = 0
    /\ Lemmas

-----------------------------------------------------------------------------
(* The steps. Only Settle tells one id from another, so in the rest replica 1 stands for all. *)

\* @type: Int => Bool;
Sending(p) ==
    /\ \/ \E digest \in {"first", "second"}, change \in Changes : Broadcast(p, NextBatch(p, digest, change))
       \/ \E batches \in SUBSET sent : Offer(p, batches)
    /\ UNCHANGED <<stored, fence, joined, applied, faults>>

\* Init' is the base case, as a step. To the lemmas, a wipe is a restart from before the first instance.
Step ==
    \/ Init'
    \/ \E k \in DOMAIN ledgers, by \in SUBSET Replicas : SettleStep(k, by)
    \/ Sending(1)
    \/ DeliverStep(1)
    \/ InstallStep(1, 2)
    \/ \E k \in Int : Restart(1, k)

\* For the models that ask only what the lemmas imply.
Stay == UNCHANGED <<logVars, stored, fence, joined, applied, faults>>

-----------------------------------------------------------------------------
(* What must fail. *)

\* An instance delivers all that it decides, whatever the marks say.
SettleIgnoringMarks ==
    /\ \E k \in OpenInstances, o \in offers :
         /\ o.instance = k
         /\ log' = Extended(log, k, Deliveries([ledgers[k] EXCEPT !.marks = {}], o.batches))
         /\ ledgers' = Extended(ledgers, k + 1, LedgerAfter(ledgers[k], log'[k]))
    /\ UNCHANGED <<processes, sent, offers, stored, fence, joined, applied, faults>>

\* A replica moves ahead without the state.
InstallNothing ==
    /\ \E p \in Replicas, k \in DOMAIN ledgers : Install(p, k)
    /\ UNCHANGED <<stored, fence, joined, applied, faults>>

\* The drawn states do let every replica hold two batches, from instances far apart.
NoLongLog == ~\A p \in Replicas : \E d, e \in applied[p] : d.instance + 1000 < e.instance

=============================================================================
