-------------------------- MODULE PopucTraceEvents --------------------------
(***************************************************************************)
(* A recorded run as the trace specs are given it, and the conditions with *)
(* which they say why an event is no step.                                 *)
(***************************************************************************)
EXTENDS Recovery, Poptob, Reads, AgreedTime, Sequences, TLC

(*
  An event has only the fields that its kind uses. `life` is its process, and
  `offset` its recorded instance less the one that the variables hold.
  @typeAlias: event = { kind: Str, life: Int, offset: Int, lost: Bool,
      id: Int, rule: Str, layer: Str, session: Int, seq: Int,
      cluster: Str, tail: Str, seats: Set($seat), observers: Set(Int), marks: Set($mark),
      level: Int, high: Int, low: Int,
      value: $value, from: Int, round: Int, state: $state, to: Set(Int),
      ballot: Int, vote: $vote, quorum: Set(Int), values: Set($value), by: Set(Int),
      deferred: Set(Int), batches: Seq($batch), asker: Int, number: Int, upTo: Int,
      gone: Set(Int), carried: $carried, queries: $queries };

  The lives of a run are numbered, those of one replica from the oldest. `disk`,
  `format` and `founders` are from a life's start. The other fields are hints,
  since the events that they sum up may be judged later, or in another segment.
  Each is checked against those events, and none is taken on trust.
  - `lastVote`: the life votes in no instance above this one.
  - `votedBefore`: nor does an earlier life of its disk above this one.
  - `silent`: neither it nor a later life of its disk takes part in anything.
  - `session`: that of its batches.
  @typeAlias: life = { disk: $seat, format: Int, founders: Set(Int),
                       lastVote: Int, votedBefore: Int, silent: Bool, session: Int };

  One disk's answers to the queries `first` to `last` of the life `asker`. The
  last of them was given in the instance `at`.
  @typeAlias: answered = { asker: Int, first: Int, last: Int, disk: $seat, upTo: Int, at: Int };
  @typeAlias: progress = { begun: Int, spent: Int };
  @typeAlias: queries = { progress: Int -> $progress, held: Set($answered) };

  `time` is empty if no replica recorded it, and has one moment otherwise.
  @typeAlias: carried = { instance: Int, ledger: $ledger, level: Int, time: Set($moment),
                          processes: Int -> $process, sent: Set($batch) };
  @typeAlias: segment = { isCensus: Bool, layer: Str, cluster: Str, horizon: Int, lives: Seq($life),
                          digests: Set({ seats: Set($seat), digest: Str }),
                          carried: $carried, queries: $queries, first: Int, last: Int };
*)
PopucTraceEventsAliases == TRUE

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
    instance

\* @type: <<Int, Int>>;
Position == <<segment, cursor>>

HasLog == Segments[segment].layer = "poptob"

\* @type: Seq($life);
Lives == Segments[segment].lives

\* @type: $event => $life;
LifeOf(e) == Segments[segment].lives[e.life]

\* @type: $event => Int;
Self(e) == processes[e.life].id

\* The stamp or the time that an event records.
\* @type: $event => $moment;
MomentOf(e) == [high |-> e.high, low |-> e.low]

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

\* Where a process is once it has halted, or crashed with a vote unsynced.
Ended == -1

\* @type: $event => Bool;
GoesOn(e) == Require("the life has not halted or lost a vote", processes[e.life].at # Ended)

\* @type: $event => Bool;
IsHere(e) ==
    IF processes[e.life].at > 0 THEN Same("instance", processes[e.life].at, instance + e.offset)
    ELSE GoesOn(e) /\ Require("the life has installed a state", FALSE)

\* @type: $event => Bool;
HasVote(e) == IsHere(e) /\ Require("Votes(p): the replica's incarnation has a seat, and is no observer", Votes(e.life))

\* @type: $event => Bool;
TakesPart(e) == Require("hint: a silent life takes no part", ~LifeOf(e).silent)

\* @type: $event => Bool;
IsVoter(e) == HasVote(e) /\ TakesPart(e)

=============================================================================
