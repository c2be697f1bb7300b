----------------------------- MODULE SyncStart -----------------------------
(***************************************************************************)
(* The paper's sync-start, which is to start all correct processes within  *)
(* two message delays of each other.                                       *)
(*                                                                         *)
(* Time is in ticks of one message delay. A message or a detector's report *)
(* is an event, which is handled at the latest when its ticks run out. A   *)
(* process that crashes may lose any message that it sent in that tick.    *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: event = { kind: Str, from: Int, to: Int, ticks: Int };
SyncStartAliases == TRUE

CONSTANTS
    \* "perfect", "none", or "inaccurate": nobody crashes, and yet one is reported.
    \* @type: Str;
    Detector,
    \* The ticks within which a crash is reported.
    \* @type: Int;
    DetectionTicks,
    \* TRUE is scarHW's way, with no leader: whoever starts sends "start" to all,
    \* in the form of its round-1 message.
    \* @type: Bool;
    PullIn

Processes == {1, 2, 3}

Window == 2

VARIABLES
    \* @type: Set(Int);
    alive,
    \* Each process's own Pi. Its leader is the least of them.
    \* @type: Int -> Set(Int);
    group,
    \* The paper's `started`, which only sending "start" sets.
    \* @type: Set(Int);
    announced,
    \* Who has called sync-start. One call is the hardest case.
    \* @type: Set(Int);
    called,
    \* Who has had the start upcall.
    \* @type: Set(Int);
    running,
    \* @type: Set($event);
    events,
    \* The ticks since each process started, up to Window + 1.
    \* @type: Int -> Int;
    age,
    \* Whether the one crash or false report has happened.
    \* @type: Bool;
    failed

\* @type: <<Set(Int), Int -> Set(Int), Set(Int), Set(Int), Set(Int), Set($event), Int -> Int, Bool>>;
vars == <<alive, group, announced, called, running, events, age, failed>>

Init ==
    /\ alive = Processes /\ group = [p \in Processes |-> Processes]
    /\ announced = {} /\ called = {} /\ running = {} /\ events = {}
    /\ age = [p \in Processes |-> 0] /\ failed = FALSE

\* @type: (Str, Int, Set(Int), Int) => Set($event);
Events(kind, from, recipients, ticks) ==
    {[kind |-> kind, from |-> from, to |-> p, ticks |-> ticks] : p \in recipients \cap alive}

\* `rest` is the events that remain from before the step.
\* @type: (Int, Set(Int), Set($event)) => Bool;
Announce(p, members, rest) ==
    events' = rest \cup Events("start", p, members, 1) /\ announced' = announced \cup {p}

\* @type: (Int, Set(Int), Set($event)) => Bool;
SyncStart(p, members, rest) ==
    LET leader == CHOOSE q \in members : \A other \in members : q <= other IN
    IF PullIn \/ (p = leader /\ p \notin announced) THEN Announce(p, members, rest)
    ELSE events' = rest \cup Events("request", p, {leader}, 1) /\ UNCHANGED announced

\* @type: Int => Bool;
Call(p) ==
    /\ called = {} /\ called' = {p}
    /\ SyncStart(p, group[p], events)
    /\ UNCHANGED <<alive, group, running, age, failed>>

\* @type: $event => Bool;
Handle(e) ==
    LET p == e.to
        rest == events \ {e}
        Ignore == events' = rest /\ UNCHANGED announced
    IN  /\ \/ e.kind = "request" /\ Announce(p, group[p], rest) /\ UNCHANGED <<group, running>>
           \/ /\ e.kind = "start"
              /\ running' = running \cup {p}
              /\ IF PullIn /\ p \notin announced THEN Announce(p, group[p], rest) ELSE Ignore
              /\ UNCHANGED group
           \/ /\ e.kind = "failure"
              /\ IF p \in announced THEN Ignore /\ UNCHANGED group
                 ELSE group' = [group EXCEPT ![p] = @ \ {e.from}] /\ SyncStart(p, group[p] \ {e.from}, rest)
              /\ UNCHANGED running
        /\ UNCHANGED <<alive, called, age, failed>>

\* @type: Int => Bool;
Crash(p) ==
    LET reports == Events("failure", p, IF Detector = "none" THEN {} ELSE alive \ {p}, DetectionTicks) IN
    /\ Detector # "inaccurate"
    /\ ~failed /\ failed' = TRUE
    /\ alive' = alive \ {p}
    /\ \E lost \in SUBSET {e \in events : e.from = p /\ e.ticks > 0} : events' = {e \in events \ lost : e.to # p} \cup reports
    /\ UNCHANGED <<group, announced, called, running, age>>

\* @type: (Int, Int) => Bool;
FalseReport(p, q) ==
    /\ Detector = "inaccurate" /\ p # q /\ called = {}
    /\ ~failed /\ failed' = TRUE
    /\ events' = events \cup Events("failure", q, {p}, 0)
    /\ UNCHANGED <<alive, group, announced, called, running, age>>

Tick ==
    /\ \A e \in events : e.ticks > 0
    /\ events' = {[e EXCEPT !.ticks = @ - 1] : e \in events}
    /\ age' = [p \in Processes |-> IF p \in running /\ age[p] <= Window THEN age[p] + 1 ELSE age[p]]
    /\ UNCHANGED <<alive, group, announced, called, running, failed>>

Duty == Tick \/ \E e \in events : Handle(e)

Next == Duty \/ \E p \in alive : Call(p) \/ Crash(p) \/ \E q \in alive : FalseReport(p, q)

\* Runs are finite, so fairness to all duties at once is fairness to each.
Spec == Init /\ [][Next]_vars /\ WF_vars(Duty)

-----------------------------------------------------------------------------

\* If a correct process calls sync-start, or starts, then all correct ones start.
AllStart == <>[]((called \cup running) \cap alive # {} => alive \subseteq running)

WithinWindow == \A p \in alive : age[p] > Window => alive \subseteq running

=============================================================================
