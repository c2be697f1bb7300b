----------------------------- MODULE PopucTrace -----------------------------
(***************************************************************************)
(* Judges recorded runs. Each event must be a step of the action of Popuc, *)
(* Recovery, Poptob or Reads that it names, and leave the recorded state.  *)
(*                                                                         *)
(* The variables hold one instance at a time, so that a step costs the     *)
(* same however long the run. A long run comes in segments, each judged    *)
(* from a given state, which the segment before it must be found to reach. *)
(***************************************************************************)
EXTENDS Recovery, Poptob, Reads, Sequences, TLC

(*
  An event has only the fields that its kind uses. `life` is its process, and
  `offset` its recorded instance less the one that the variables hold.
  @typeAlias: carried = { instance: Int, ledger: $ledger, processes: Int -> $process,
                          sent: Set($batch) };
  @typeAlias: event = { kind: Str, life: Int, offset: Int, lost: Bool,
      id: Int, incarnation: Str, rule: Str, layer: Str, session: Int, seq: Int,
      cluster: Str, seats: Set($seat), marks: Set($mark),
      value: $value, from: Int, round: Int, state: $state, to: Set(Int),
      ballot: Int, vote: $vote, quorum: Set(Int), values: Set($value), by: Set(Int),
      deferred: Set(Int), batches: Seq($batch), query: Str, upTo: Int, answers: Set($answer),
      votedAhead: Int, gone: Set(Int), carried: $carried };
  @typeAlias: segment = { layer: Str, cluster: Str, horizon: Int, carried: $carried,
                          first: Int, last: Int };
*)
PopucTraceAliases == TRUE

CONSTANTS
    \* A segment is the events from its first to its last.
    \* @type: Seq($segment);
    Segments,
    \* @type: Int => $event;
    Event(_)

VARIABLES
    \* @type: Int;
    segment,
    \* The event to be judged next.
    \* @type: Int;
    cursor,
    \* @type: Int;
    instance,
    \* The lives that have decided or learned in this instance, and so may deliver.
    \* @type: Set(Int);
    informed,
    \* The proposers whose offers this instance's decision passes over.
    \* @type: Set(Int);
    deferred

\* @type: <<Int, Int>>;
Position == <<segment, cursor>>

HasLog == Segments[segment].layer = "poptob"

\* @type: $event => Int;
Self(e) == processes[e.life].id

\* @type: Seq($batch) => Set($batch);
SetOf(batches) == {batches[i] : i \in DOMAIN batches}

\* @type: (Int -> a, Set(Int)) => (Int -> a);
Restricted(f, keys) == [k \in DOMAIN f \cap keys |-> f[k]]

\* @type: (Str, a) => <<Str, Int, Int, Str, a>>;
Line(tag, x) == <<"scarhw", segment, cursor, tag, x>>

\* @type: (Str, a) => Bool;
Say(tag, x) == PrintT(ToString(Line(tag, x)))

\* These two are plain conditions that say so when they are false.
\* @type: (Str, Bool) => Bool;
Require(name, holds) == IF holds THEN TRUE ELSE ~Say("guard", name)

\* @type: (Str, a, a) => Bool;
Same(name, expected, recorded) ==
    IF expected = recorded THEN TRUE
    ELSE ~(Say("field", name) /\ Say("expected", expected) /\ Say("recorded", recorded))

-----------------------------------------------------------------------------
\* The rounds and ballots of an instance.

\* @type: $event => Bool;
IsHere(e) ==
    /\ Require("the life has installed a state", processes[e.life].at > 0)
    /\ Same("instance", processes[e.life].at, instance + e.offset)

\* @type: $event => Bool;
IsVoter(e) == IsHere(e) /\ Require("Votes(p): the replica's incarnation has a seat", Votes(e.life))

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
      [] e.kind = "restart" ->
           Same("ballot", promised[p], e.ballot) /\ Same("vote", VoteOf(p), e.vote) /\ Restart(p)

\* A crash came between this vote's record and its sync, so nobody heard of it.
\* It must have been possible, and the replica's restart must show no sign of it.
\* @type: $event => Bool;
LostVote(e) ==
    LET p == Self(e) IN
    /\ ENABLED /\ InstanceStep(e)
               /\ Require("only a vote may be lost",
                          \/ promised'[p] # promised[p]
                          \/ accepted'[p] # accepted[p]
                          \/ state'[p].lockRound # state[p].lockRound)
    /\ UNCHANGED <<roundVars, ballotVars>>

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
                             [NewProcess(e.id, e.incarnation) EXCEPT !.session = e.session, !.seq = e.seq])
    /\ UNCHANGED <<ledgers, log, sent, offers>>

\* @type: $event => Bool;
InstallStep(e) ==
    /\ Install(e.life, instance + e.offset)
    /\ Same("cluster", Segments[segment].cluster, e.cluster)
    /\ Same("seats", ledgers[instance].seats, e.seats)
    /\ Same("marks", IF HasLog THEN ledgers[instance].marks ELSE {}, e.marks)

\* @type: $event => Bool;
DeliverStep(e) ==
    /\ IsHere(e) /\ Deliver(e.life)
    /\ Require("the life has decided or learned in this instance", e.life \in informed)
    /\ Same("batches", log[instance], SetOf(e.batches))
    /\ Require("the batches are in ascending order of origin",
               \A i \in 2..Len(e.batches) : e.batches[i - 1].origin < e.batches[i].origin)
    /\ Same("seats", IF \E b \in log[instance] : b.change # NoChange THEN ledgers[instance + 1].seats ELSE {},
            e.seats)

\* @type: Int => Bool;
Voted(p) == IF Rule = "paper" THEN state[p].phase # "idle" ELSE VoteOf(p) # NoVote

\* A vote of an earlier life in a later instance has yet to be judged, so the event brings it along.
\* @type: $event => Int;
LastVote(e) == IF e.votedAhead > 0 THEN instance + e.votedAhead ELSE IF Voted(Self(e)) THEN instance ELSE 0

\* @type: $event => Bool;
AnswerStep(e) ==
    /\ IsVoter(e)
    /\ Answer([query |-> e.query, id |-> Self(e), incarnation |-> processes[e.life].incarnation,
               upTo |-> instance + e.upTo], instance, LastVote(e))

\* A replica that lags answers queries that are read many instances later. So
\* answers are forgotten once judged, and a read brings back those to its query.
\* @type: $event => Bool;
ReadStep(e) ==
    /\ IsHere(e)
    /\ Same("the replica in the query", Self(e), e.id)
    /\ answers' = {[a EXCEPT !.upTo = instance + @] : a \in e.answers}
    /\ \E query \in {e.query}, at \in {instance} :
       \E seats \in {{s \in ledgers[at].seats : s.incarnation # Vacant}} : MayRead(query, at, seats)'

-----------------------------------------------------------------------------
\* Steps that no replica records.

\* The next instance begins. Of `sent`, each origin's last delivered batch and
\* those after it remain, and of the processes those that have events to come.
\* @type: $event => Bool;
Advance(e) ==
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
\* @type: $event => Bool;
Reorder(e) ==
    /\ \/ e.kind = "withhold" /\ sent' = sent \ SetOf(e.batches)
       \/ /\ e.kind = "restore" /\ sent' = sent \cup SetOf(e.batches)
          /\ Require("the sessions of later lives are later", \A b \in SetOf(e.batches) : b.session > e.session)
    /\ UNCHANGED <<processes, ledgers, log, offers>>

\* A life that only learned the decision left nothing on disk. If the next one
\* joins the instance, that Learn, which changed nothing else, did not happen.
\* @type: $event => Bool;
Unlearn(e) ==
    /\ state' = [p \in members |->
                   IF p = Self(e) /\ state[p] = [Idle EXCEPT !.phase = "decided"] /\ promised[p] = 0
                   THEN Idle ELSE state[p]]
    /\ UNCHANGED <<members, messages, proposed, decisions, ballotVars, logVars, answers>>

\* @type: $carried;
Carried == [instance |-> instance, ledger |-> ledgers[instance], processes |-> processes, sent |-> sent]

-----------------------------------------------------------------------------

\* @type: $event => Bool;
LogStep(e) ==
    CASE e.kind = "deliver" -> DeliverStep(e)
      [] e.kind = "broadcast" -> Require("the layer has batches", HasLog) /\ IsVoter(e) /\ Broadcast(e.life, e.batches[1])
      [] e.kind = "start" -> StartStep(e)
      [] e.kind = "install" -> InstallStep(e)
      \* With no log to deliver, a replica goes from one instance to the next unrecorded.
      [] e.kind = "enter" -> ~HasLog /\ Install(e.life, instance)
      [] e.kind = "assume" -> Assume(e)
      [] e.kind \in {"withhold", "restore"} -> Reorder(e)
      [] e.kind = "handover" -> Same("carried", Carried, e.carried) /\ UNCHANGED logVars

Decisions == {"decide", "choose", "learn"}

\* @type: $event => Bool;
Step(e) ==
    IF e.kind = "advance" THEN Advance(e) ELSE
    /\ instance' = instance
    /\ informed' = IF e.kind \in Decisions THEN informed \cup {e.life} ELSE informed
    /\ deferred' = IF e.kind \in Decisions THEN e.deferred ELSE deferred
    /\ CASE e.kind \in {"receive", "timeout", "catchup", "prepare", "promise", "accept", "acknowledge", "restart"} ->
              /\ IsVoter(e)
              /\ IF e.lost THEN LostVote(e) ELSE InstanceStep(e)
              /\ UNCHANGED <<logVars, answers>>
         [] e.kind = "propose" -> ProposeStep(e)
         [] e.kind = "unlearn" -> Unlearn(e)
         [] e.kind \in Decisions -> DecisionStep(e)
         [] e.kind \in {"answer", "read", "forget"} ->
              /\ Require("the layer has reads", HasLog)
              /\ CASE e.kind = "answer" -> AnswerStep(e) [] e.kind = "read" -> ReadStep(e) [] OTHER -> answers' = {}
              /\ UNCHANGED <<roundVars, ballotVars, logVars>>
         [] OTHER -> LogStep(e) /\ UNCHANGED <<roundVars, ballotVars, answers>>

TraceInit ==
    /\ segment \in DOMAIN Segments /\ cursor = Segments[segment].first /\ informed = {} /\ deferred = {}
    /\ LET c == Segments[segment].carried IN
       /\ instance = c.instance /\ processes = c.processes /\ sent = c.sent
       /\ ledgers = (c.instance :> c.ledger) /\ log = [k \in {} |-> {}] /\ offers = {} /\ answers = {}
       /\ InitRounds(Voters(c.ledger)) /\ InitBallots(Voters(c.ledger))

TraceNext ==
    /\ cursor <= Segments[segment].last
    /\ \E e \in {Event(cursor)} : Step(e)
    /\ cursor' = cursor + 1 /\ segment' = segment

=============================================================================
