----------------------------- MODULE PopucTrace -----------------------------
(***************************************************************************)
(* Judges recorded runs. Each event must be a step of the action of Popuc, *)
(* Recovery, Poptob or Reads that it names, and leave the recorded state.  *)
(*                                                                         *)
(* The variables hold one instance at a time, so that a step costs the     *)
(* same however long the run. A long run comes in segments, each judged    *)
(* from a given state, which the segment before it must be found to reach. *)
(* Where Go gives a hint, a wrong one can only make a good run fail.       *)
(***************************************************************************)
EXTENDS PopucTraceCensus, PopucTraceReads

VARIABLES
    \* The lives that have decided or learned in this instance, and so may deliver.
    \* @type: Set(Int);
    informed,
    \* The proposers whose offers this instance's decision passes over.
    \* @type: Set(Int);
    deferred,
    \* The batches that are set aside while an older broadcast is judged.
    \* @type: Set($batch);
    withheld

-----------------------------------------------------------------------------
\* The rounds and ballots of an instance.

\* @type: ($event, $state) => Bool;
Sends(e, s) == Same("to", Recipients(Self(e), s), e.to)

\* @type: $event => Bool;
Leaves(e) == Same("state", state'[Self(e)], e.state)

\* @type: $event => Set($message);
Named(e) == {m \in messages : m.from = e.from /\ m.round = e.round}

\* @type: $event => $accept;
AcceptOf(e) == [ballot |-> e.ballot, values |-> e.values]

\* @type: $event => Bool;
OwnsBallot(e) == Same("the owner of the ballot, its low byte", Self(e), e.ballot % 256)

\* @type: $event => Bool;
WasAccepted(e) ==
    /\ Require("an accept of this ballot was sent", \E m \in accepts : m.ballot = e.ballot)
    /\ \A m \in accepts : m.ballot = e.ballot => Same("values", m.values, e.values)

\* The steps that leave the log as it is.
\* @type: $event => Bool;
InstanceStep(e) ==
    LET p == Self(e) IN
    CASE e.kind = "receive" ->
           (\E m \in Named(e) : Receive(p, m)) /\ Leaves(e) /\ UNCHANGED ballotVars
      [] e.kind = "timeout" ->
           Timeout(p) /\ Leaves(e) /\ Sends(e, state'[p]) /\ UNCHANGED ballotVars
      [] e.kind = "catchup" ->
           (\E m \in Named(e) : CatchUp(p, m)) /\ Leaves(e) /\ Sends(e, state'[p]) /\ UNCHANGED ballotVars
      [] e.kind = "prepare" -> OwnsBallot(e) /\ Prepare(e.ballot)
      [] e.kind = "promise" -> Promise(p, e.ballot) /\ Same("vote", VoteOf(p), e.vote)
      [] e.kind = "accept" -> OwnsBallot(e) /\ Accept(e.ballot, e.quorum, e.values)
      [] e.kind = "acknowledge" -> WasAccepted(e) /\ Acknowledge(p, AcceptOf(e))

\* @type: $event => Bool;
IsHinted(e) ==
    Require("hint: the life's last vote",
            \/ instance <= LifeOf(e).lastVote
            \/ \E p \in {Self(e)} : VoteOf(p)' = VoteOf(p))

\* A disk that was rolled back shows less than it had. That is no fault if it never takes part again.
\* @type: $event => Bool;
RestartStep(e) ==
    LET p == Self(e) IN
    /\ HasVote(e)
    /\ IF LifeOf(e).format > 1 /\ LifeOf(e).silent
       THEN Require("the disk shows no more than it had",
                    e.ballot <= promised[p] /\ (e.vote = VoteOf(p) \/ Outranks(VoteOf(p), e.vote)))
       ELSE Same("ballot", promised[p], e.ballot) /\ Same("vote", VoteOf(p), e.vote)
    /\ Restart(p)

\* @type: $event => Bool;
End(e) == processes' = [processes EXCEPT ![e.life].at = Ended] /\ UNCHANGED <<ledgers, log, sent, offers>>

\* A crash came between this vote's record and its sync, so nobody heard of it.
\* It must have been possible, it ends the life, and a restart must show no sign of it.
\* @type: $event => Bool;
LostVote(e) ==
    LET p == Self(e) IN
    /\ ENABLED /\ InstanceStep(e)
               /\ Require("only a vote may be lost",
                          \/ promised'[p] # promised[p]
                          \/ accepted'[p] # accepted[p]
                          \/ state'[p].lockRound # state[p].lockRound)
    /\ End(e) /\ UNCHANGED <<roundVars, ballotVars>>

\* @type: $event => Bool;
ProposeStep(e) ==
    /\ IsVoter(e)
    /\ Same("the proposer in the value's name", Self(e), e.id)
    /\ Propose(Self(e), e.value) /\ Leaves(e) /\ Sends(e, state'[Self(e)])
    /\ IF HasLog THEN /\ Offer(e.life, SetOf(e.batches))
                 ELSE Require("the layer has batches", e.batches = <<>>) /\ UNCHANGED logVars
    /\ UNCHANGED <<ballotVars, answers>>

\* @type: $event => Bool;
DecisionStep(e) ==
    LET p == Self(e) IN
    /\ CASE e.kind = "decide" ->
              IsVoter(e) /\ Decide(p) /\ Same("values", state[p].values, e.values) /\ UNCHANGED ballotVars
         [] e.kind = "choose" -> IsVoter(e) /\ OwnsBallot(e) /\ WasAccepted(e) /\ Choose(p, AcceptOf(e), e.quorum)
         [] e.kind = "learn" ->
              /\ IsHere(e)
              /\ \A values \in decisions : Same("values", values, e.values)
              /\ IF Votes(e.life) THEN Learn(p, e.values)
                                  ELSE e.values \in decisions /\ UNCHANGED roundVars
              /\ UNCHANGED ballotVars
    /\ Require("UniformAgreement", UniformAgreement') /\ Require("Validity", Validity')
    /\ Require("only proposers of the decision are deferred, and only in the layer poptob",
               e.deferred \subseteq IF HasLog THEN e.by ELSE {})
    /\ decisions # {} => Same("deferred", deferred, e.deferred)
    /\ IF HasLog /\ decisions = {} THEN Settle(instance, e.by \ e.deferred) ELSE UNCHANGED logVars
    /\ UNCHANGED answers

-----------------------------------------------------------------------------
\* The log and reads.

\* Only in a run recorded from mid-life can a life have broadcast already.
\* @type: $event => Bool;
StartStep(e) ==
    /\ Same("rule", Rule, e.rule) /\ Same("layer", Segments[segment].layer, e.layer)
    /\ e.seq > 0 => e.session < Segments[segment].horizon
    /\ processes' = Extended(processes, e.life,
                             [NewProcess(DiskOf(e).id, DiskOf(e).incarnation)
                                EXCEPT !.session = e.session, !.seq = e.seq])
    /\ UNCHANGED <<ledgers, log, sent, offers>>

\* @type: $event => Bool;
InstallStep(e) ==
    /\ GoesOn(e) /\ Install(e.life, instance + e.offset)
    /\ Same("cluster", Segments[segment].cluster, e.cluster)
    /\ Same("seats", ledgers[instance].seats, e.seats) /\ Same("observers", ledgers[instance].observers, e.observers)
    /\ Same("marks", IF HasLog THEN ledgers[instance].marks ELSE {}, e.marks)
    /\ ShowsClock(e, clock.level, clock.time)

\* @type: $event => Bool;
DeliverStep(e) ==
    /\ IsHere(e) /\ Deliver(e.life)
    /\ Require("the life has decided or learned in this instance", e.life \in informed)
    /\ Same("batches", log[instance], SetOf(e.batches))
    /\ Require("the batches are in ascending order of origin",
               \A i \in 2..Len(e.batches) : e.batches[i - 1].origin < e.batches[i].origin)
    /\ Same("seats", IF \E b \in log[instance] : b.change # NoChange THEN ledgers[instance + 1].seats ELSE {},
            e.seats)
    /\ e.seats # {} => /\ Same("observers", ledgers[instance + 1].observers, e.observers)
                       /\ ShowsClock(e, LevelAfter, TimeAfter)

\* @type: $event => Bool;
BroadcastStep(e) ==
    /\ Require("the layer has batches", HasLog) /\ IsHere(e)
    /\ Require("Seated(p): the replica's incarnation has a seat", Seated(e.life)) /\ TakesPart(e)
    /\ Broadcast(e.life, e.batches[1])
    /\ Require("hint: the life's session", e.batches[1].session = LifeOf(e).session)

-----------------------------------------------------------------------------
\* Steps that no replica records.

\* The next instance begins. Of `sent`, each origin's last delivered batch and
\* those after it remain, and of the processes those that have events to come.
\* @type: $event => Bool;
Advance(e) ==
    /\ AdvanceQueries(e) /\ AdvanceClock /\ withheld = {} /\ UNCHANGED withheld
    /\ instance' = instance + e.offset
    /\ ledgers' = IF HasLog THEN Restricted(ledgers, {instance'}) ELSE instance' :> ledgers[instance]
    /\ members' = UNION {Voters(ledgers'[k]) : k \in DOMAIN ledgers'}
    /\ state' = [p \in members' |-> Idle] /\ messages' = {} /\ proposed' = {} /\ decisions' = {}
    /\ promised' = [p \in members' |-> 0] /\ accepted' = [p \in members' |-> NoVote]
    /\ prepares' = {} /\ promises' = {} /\ accepts' = {} /\ acks' = {}
    /\ processes' = IF e.gone = {} THEN processes ELSE Restricted(processes, DOMAIN processes \ e.gone)
    /\ sent' = {b \in sent : \A k \in DOMAIN ledgers' :
                  MarkOf(b) \in ledgers'[k].marks \/ Fresh(ledgers'[k], MarkOf(b))}
    /\ log' = Restricted(log, {}) /\ offers' = {} /\ answers' = {} /\ informed' = {} /\ deferred' = {}

\* A batch was broadcast before the recording began.
\* @type: $event => Bool;
Assume(e) ==
    /\ e.batches[1].session < Segments[segment].horizon
    /\ sent' = sent \cup SetOf(e.batches)
    /\ UNCHANGED <<processes, ledgers, log, offers>>

\* Decisions are not synced, so a life may broadcast in an earlier instance than
\* the life before it last did, and be sorted ahead of it. Its batches are set
\* aside while that older broadcast is judged, and must then be found to follow it.
\* @type: $event => Set($batch);
OfLaterLives(e) ==
    {b \in sent : /\ b.origin = Self(e)
                  /\ \E l \in (e.life + 1)..Len(Lives) : Lives[l].disk = LifeOf(e).disk /\ Lives[l].session = b.session}

\* @type: $event => Bool;
Reorder(e) ==
    /\ IF e.kind = "restore" THEN sent' = sent \cup withheld
       ELSE /\ withheld = {} /\ sent' = sent \ OfLaterLives(e)
            /\ Require("the sessions of later lives are later", \A b \in OfLaterLives(e) : b.session > LifeOf(e).session)
    /\ UNCHANGED <<processes, ledgers, log, offers>>

\* A life that only learned the decision left nothing on disk. If the next one
\* joins the instance, that Learn, which changed nothing else, did not happen.
\* @type: $event => Bool;
Unlearn(e) ==
    /\ e.life \notin informed
    /\ state' = [p \in members |->
                   IF p = Self(e) /\ state[p] = [Idle EXCEPT !.phase = "decided"] /\ promised[p] = 0
                   THEN Idle ELSE state[p]]
    /\ UNCHANGED <<members, messages, proposed, decisions, ballotVars, logVars, answers>>

\* @type: $carried;
Carried == [instance |-> instance, ledger |-> ledgers[instance], level |-> clock.level, time |-> clock.time,
            processes |-> processes, sent |-> sent]

-----------------------------------------------------------------------------

\* @type: $event => Bool;
LogStep(e) ==
    CASE e.kind = "deliver" -> DeliverStep(e)
      [] e.kind = "broadcast" -> BroadcastStep(e)
      [] e.kind = "halt" -> GoesOn(e) /\ End(e)
      [] e.kind = "start" -> StartStep(e)
      [] e.kind = "install" -> InstallStep(e)
      \* With no log to deliver, a replica goes from one instance to the next unrecorded.
      [] e.kind = "enter" -> ~HasLog /\ processes[e.life].at > 0 /\ Install(e.life, instance)
      [] e.kind = "assume" -> Assume(e)
      [] e.kind \in {"withhold", "restore"} -> Reorder(e)
      [] e.kind = "handover" -> Same("carried", Carried, e.carried) /\ UNCHANGED logVars
      [] e.kind = "cut" -> Same("queries", queries, e.queries) /\ UNCHANGED logVars

Decisions == {"decide", "choose", "learn"}

\* @type: $event => Bool;
Step(e) ==
    IF e.kind = "advance" THEN Advance(e) ELSE
    /\ instance' = instance
    /\ informed' = IF e.kind \in Decisions THEN informed \cup {e.life} ELSE informed
    /\ deferred' = IF e.kind \in Decisions THEN e.deferred ELSE deferred
    /\ withheld' = IF e.kind = "withhold" THEN OfLaterLives(e) ELSE IF e.kind = "restore" THEN {} ELSE withheld
    /\ CASE e.kind \in {"receive", "timeout", "catchup", "prepare", "promise", "accept", "acknowledge"} ->
              /\ IsVoter(e)
              /\ IF e.lost THEN LostVote(e) ELSE InstanceStep(e) /\ IsHinted(e) /\ UNCHANGED logVars
              /\ UNCHANGED <<answers, queries, clock>>
         [] e.kind = "propose" -> ProposeStep(e) /\ Stamp(e) /\ UNCHANGED queries
         [] e.kind \in Decisions -> DecisionStep(e) /\ AgreeTime(e) /\ UNCHANGED queries
         [] e.kind \in {"query", "answer", "read"} ->
              /\ Require("the layer has reads", HasLog)
              /\ CASE e.kind = "query" -> AskStep(e) [] e.kind = "answer" -> AnswerStep(e) [] OTHER -> ReadStep(e)
              /\ UNCHANGED <<roundVars, ballotVars, logVars, clock>>
         [] e.kind = "restart" -> RestartStep(e) /\ UNCHANGED <<logVars, answers, queries, clock>>
         [] e.kind = "unlearn" -> Unlearn(e) /\ UNCHANGED <<queries, clock>>
         [] OTHER -> LogStep(e) /\ UNCHANGED <<roundVars, ballotVars, answers, queries, clock>>

TraceInit ==
    /\ segment \in DOMAIN Segments /\ cursor = Segments[segment].first /\ informed = {} /\ deferred = {}
    /\ withheld = {} /\ census = NoCensus /\ queries = Segments[segment].queries
    /\ LET c == Segments[segment].carried IN
       /\ instance = c.instance /\ processes = c.processes /\ sent = c.sent /\ clock = ClockAt(c.level, c.time)
       /\ ledgers = (c.instance :> c.ledger) /\ log = [k \in {} |-> {}] /\ offers = {} /\ answers = {}
       /\ InitRounds(Voters(c.ledger)) /\ InitBallots(Voters(c.ledger))

TraceNext ==
    /\ cursor <= Segments[segment].last
    /\ \E e \in {Event(cursor)} :
         IF Segments[segment].isCensus
         THEN /\ CensusStep(e)
              /\ UNCHANGED <<instance, informed, deferred, withheld, roundVars, ballotVars, logVars, answers, queries, clock>>
         ELSE Step(e) /\ UNCHANGED census
    /\ cursor' = cursor + 1 /\ segment' = segment

=============================================================================
