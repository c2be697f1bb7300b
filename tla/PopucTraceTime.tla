--------------------------- MODULE PopucTraceTime ---------------------------
(***************************************************************************)
(* Judges stamps, the agreed time, deferral and the feature level by       *)
(* AgreedTime. A life of format 1 records none of these but the deferral,  *)
(* so beside one the time is judged as far as the others' events tell it.  *)
(***************************************************************************)
EXTENDS PopucTraceEvents

VARIABLE
    \* `level` and `time` are the ledger's. `agreed` is this instance's time, and
    \* `decided` the stamps behind it. An empty set is a time that nobody recorded.
    \* @type: { level: Int, time: Set($moment), stamps: Int -> $moment, decided: Int -> $moment, agreed: Set($moment) };
    clock

TopLevel == 2

\* @type: Int -> $moment;
NoStamps == [p \in {} |-> [high |-> 0, low |-> 0]]

\* @type: (Int, Set($moment)) => { level: Int, time: Set($moment), stamps: Int -> $moment, decided: Int -> $moment, agreed: Set($moment) };
ClockAt(level, time) == [level |-> level, time |-> time, stamps |-> NoStamps, decided |-> NoStamps, agreed |-> {}]

\* @type: $event => Bool;
RecordsTime(e) == LifeOf(e).format > 1

\* @type: $event => Bool;
Stamp(e) == clock' = IF RecordsTime(e) THEN [clock EXCEPT !.stamps = (Self(e) :> MomentOf(e)) @@ @] ELSE clock

\* @type: $event => Bool;
AgreeTime(e) ==
    IF ~RecordsTime(e) THEN UNCHANGED clock
    ELSE IF clock.agreed # {} THEN (\A time \in clock.agreed : Same("time", time, MomentOf(e))) /\ UNCHANGED clock
    ELSE \E stamps \in {Restricted(clock.stamps, e.by)}, time \in {MomentOf(e)} :
         \* With the ledger's time unknown, the recorded one must at least explain itself.
         /\ \A before \in IF clock.time = {} THEN {time} ELSE clock.time :
              IF DOMAIN stamps = e.by THEN Same("time", TimeOfInstance(clock.level, members, stamps, before), time)
              ELSE Require("the agreed time does not go back", NoLater(before, time))
         /\ Same("deferred", DeferredProposers(stamps, time), e.deferred \cap DOMAIN stamps)
         /\ clock' = [clock EXCEPT !.decided = stamps, !.agreed = {time}]

\* A raise carries its level in the place of an incarnation. It does nothing if
\* the seats have changed, since a new member has not pledged.
\* @type: $change => Bool;
Raises(c) ==
    /\ c.op = "raise" /\ c.incarnation = ToString(TopLevel)
    /\ [seats |-> ledgers[instance].seats, digest |-> c.previous] \in Segments[segment].digests

\* These two are the ledger's once the instance is delivered.
LevelAfter == IF \E b \in log[instance] : Raises(b.change) THEN TopLevel ELSE clock.level

\* @type: Set($moment);
TimeAfter ==
    IF clock.level > 1 /\ \E b \in log[instance] : b.change.op = "rewind"
    THEN {TimeAfterRewind(members, clock.decided, time) : time \in clock.agreed}
    ELSE clock.agreed

\* A life of format 1 stands for level 1, which is all that it can speak.
\* @type: ($event, Int, Set($moment)) => Bool;
ShowsClock(e, level, times) ==
    /\ Same("level", level, e.level)
    /\ RecordsTime(e) => \A time \in times : Same("time", time, MomentOf(e))

AdvanceClock == clock' = IF instance \in DOMAIN log THEN ClockAt(LevelAfter, TimeAfter) ELSE ClockAt(clock.level, {})

=============================================================================
