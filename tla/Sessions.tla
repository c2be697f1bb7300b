------------------------------ MODULE Sessions ------------------------------
(***************************************************************************)
(* When one ZooKeeper session ends. Sessions do not affect each other,     *)
(* except that a command of any of them is a beat of their front.          *)
(*                                                                         *)
(* Only the session's home front hears its pings. The others see beats.    *)
(* Each front counts the session's silence, in the ticks in which that     *)
(* front serves. It may be paused, cut off or without a quorum in any      *)
(* tick, and may restart at any moment. No step reads the time of day.     *)
(*                                                                         *)
(* Two kinds of note in the log keep the count from being lost. The home   *)
(* says that the session is an orphan, so that its beats no longer cover   *)
(* it. A front that found the session at its start says how far it has     *)
(* counted, so that the next one to start goes on from there.              *)
(*                                                                         *)
(* An attempt to resume may be applied after the client gave it up. The    *)
(* front that the session leaves may not know yet, and goes on answering.  *)
(* So a new home starts to count only once that front must have stopped.   *)
(*                                                                         *)
(* store/zookeeper/internal/expiry follows this module.                    *)
(***************************************************************************)
EXTENDS Integers

CONSTANTS
    \* The session's timeout in ticks, which is even.
    \* @type: Int;
    T,
    \* The replicas with a ZooKeeper port. The first is the session's home.
    \* @type: Set(Int);
    Fronts,
    \* Those that may restart, any number of times.
    \* @type: Set(Int);
    Restarting,
    \* The one for which the bound is checked.
    \* @type: Int;
    Witness

Home == 1
\* How long after a beat the home may answer by itself, and the shortest outage that gives a fresh start.
Half == T \div 2

VARIABLES
    \* "open", "closed", or "lost" once the home has restarted and is a front like the others.
    \* @type: Str;
    link,
    \* Ticks since the home's last beat, since it heard the client, and since the session moved there.
    \* @type: { beat: Int, heard: Int, moved: Int };
    age,
    \* What the log says of the session.
    \* @type: { orphan: Bool, silence: Int };
    note,
    \* Each front's count, whether it has had its fresh start, and whether it began at the front's start.
    \* @type: Int -> { silence: Int, spared: Bool, heir: Bool };
    vigil,
    \* Ticks since each front served.
    \* @type: Int -> Int;
    away,
    \* The expiries under way that would take effect. A "beat" one is void after a beat.
    \* @type: Set(Str);
    proposed,
    \* @type: Bool;
    ended,
    \* For the properties: ticks since the client was answered in which some front served, and in which Witness did.
    \* @type: Int;
    served,
    \* @type: Int;
    waited

\* @type: (Int, Int) => Int;
Min(a, b) == IF a < b THEN a ELSE b
\* @type: (Int, Int) => Int;
Max(a, b) == IF a < b THEN b ELSE a

Anew == [silence |-> 0, spared |-> FALSE, heir |-> FALSE]
NoNote == [orphan |-> FALSE, silence |-> 0]

\* @type: Int => Bool;
Owns(f) == f = Home /\ link # "lost"

\* @type: Int => Bool;
GoesByBeats(f) == ~Owns(f) /\ ~note.orphan

Allowance == Half

\* @type: Int => Int;
Limit(f) == IF GoesByBeats(f) THEN T + Allowance ELSE T

Init ==
    /\ link = "open" /\ age = [beat |-> 0, heard |-> 0, moved |-> Half + 1] /\ note = NoNote
    /\ vigil = [f \in Fronts |-> Anew] /\ away = [f \in Fronts |-> 0]
    /\ proposed = {} /\ ended = FALSE /\ served = 0 /\ waited = 0

Vouches == age.beat <= Half

\* The home answers a ping by itself.
Ping ==
    /\ link = "open" /\ Vouches
    /\ age' = [age EXCEPT !.heard = 0]
    /\ vigil' = [vigil EXCEPT ![Home] = Anew]
    /\ served' = 0 /\ waited' = 0
    /\ UNCHANGED <<link, note, away, proposed, ended>>

FormerHomeVouches == age.moved <= Half

\* The front that the session has left answers a ping by itself.
StalePing ==
    /\ FormerHomeVouches
    /\ served' = 0 /\ waited' = 0
    /\ UNCHANGED <<link, age, note, vigil, away, proposed, ended>>

AfterBeat == proposed \ {"beat"}

\* A command of the home is applied, for another session. A home that can do that also gets to look.
Beat ==
    /\ link # "lost" /\ away[Home] = 0
    /\ age' = [age EXCEPT !.beat = 0]
    /\ vigil' = [f \in Fronts |-> IF GoesByBeats(f) THEN Anew ELSE vigil[f]]
    /\ note' = IF note.orphan THEN note ELSE NoNote
    /\ proposed' = AfterBeat
    /\ UNCHANGED <<link, away, ended, served, waited>>

\* A request of this session goes through consensus and is answered, perhaps before the home has looked.
Request ==
    /\ link = "open"
    /\ age' = [age EXCEPT !.beat = 0, !.heard = 0] /\ note' = NoNote
    /\ vigil' = [f \in Fronts |-> Anew]
    /\ proposed' = AfterBeat /\ served' = 0 /\ waited' = 0
    /\ UNCHANGED <<link, away, ended>>

\* The connection closes. The client may have been heard until then.
Close ==
    /\ link = "open" /\ link' = "closed"
    /\ vigil' = [vigil EXCEPT ![Home] = Anew]
    /\ UNCHANGED <<age, note, away, proposed, ended, served, waited>>

\* The session moves to a new connection, which the client may have left. That voids every expiry under way.
Resume ==
    /\ link' = "open" /\ age' = [beat |-> 0, heard |-> 0, moved |-> 0] /\ note' = NoNote
    /\ vigil' = [f \in Fronts |-> Anew]
    /\ proposed' = {} /\ served' = 0 /\ waited' = 0
    /\ UNCHANGED <<away, ended>>

\* @type: Int => Bool;
Restart(f) ==
    /\ link' = IF f = Home THEN "lost" ELSE link
    /\ vigil' = [vigil EXCEPT ![f] = [silence |-> 0, spared |-> FALSE, heir |-> TRUE]]
    /\ away' = [away EXCEPT ![f] = 0]
    /\ UNCHANGED <<age, note, proposed, ended, served, waited>>

\* @type: Int => Int;
Noted(f) == IF Owns(f) /\ ~note.orphan THEN 0 ELSE note.silence

\* @type: Int => Bool;
StartsAfresh(f) == away[f] >= Half /\ ~vigil[f].spared

Settling == age.moved < Half

\* The count of a front after a tick in which it serves.
\* @type: Int => Int;
Counted(f) ==
    IF Owns(f) /\ Settling THEN 0
    ELSE Min(Limit(f), 1 + IF StartsAfresh(f) THEN Noted(f) ELSE Max(Noted(f), vigil[f].silence))

\* The count of one that does not.
\* @type: Int => Int;
Uncounted(f) == vigil[f].silence

\* By now the client has given up on the connection, however little of that time counted.
HangsUp == age.heard + 1 >= T

Disowns == TRUE

\* @type: Int => Bool;
Bequeaths(f) == vigil[f].heir

\* One tick passes. The fronts that serve in it look at the session, and their notes are applied.
\* @type: Set(Int) => Bool;
Tick(serving) ==
    LET closed == link = "closed" \/ (link = "open" /\ Home \in serving /\ HangsUp)
        orphaned == closed /\ Home \in serving /\ ~note.orphan /\ ~Settling /\ Disowns
        count == [f \in Fronts |-> IF f \in serving THEN Counted(f) ELSE Uncounted(f)]
        due == {f \in serving : count[f] >= Limit(f)}
        notes == {note.silence} \cup {count[f] : f \in {g \in serving : Bequeaths(g)}}
    IN
    /\ link' = IF closed THEN "closed" ELSE link
    /\ age' = [beat |-> Min(age.beat + 1, Half + 1), heard |-> Min(age.heard + 1, T), moved |-> Min(age.moved + 1, Half + 1)]
    /\ \E most \in notes :
         /\ \A n \in notes : n <= most
         /\ note' = IF orphaned THEN [orphan |-> TRUE, silence |-> count[Home]] ELSE [note EXCEPT !.silence = most]
    /\ vigil' = [f \in Fronts |->
                   IF orphaned /\ f # Home THEN Anew
                   ELSE [vigil[f] EXCEPT !.silence = count[f], !.spared = @ \/ (f \in serving /\ StartsAfresh(f))]]
    /\ away' = [f \in Fronts |-> IF f \in serving THEN 0 ELSE Min(away[f] + 1, Half)]
    /\ proposed' = proposed \cup {IF GoesByBeats(f) THEN "beat" ELSE "token" : f \in due}
    /\ served' = IF serving = {} THEN served ELSE Min(served + 1, T)
    /\ waited' = IF Witness \in serving /\ proposed' = {} THEN waited + 1 ELSE waited
    /\ UNCHANGED ended

\* An expiry is applied, however late.
Expire ==
    /\ proposed # {} /\ ended' = TRUE
    /\ UNCHANGED <<link, age, note, vigil, away, proposed, served, waited>>

Next ==
    /\ ~ended
    /\ \/ Ping \/ StalePing \/ Request \/ Beat \/ Close \/ Resume \/ Expire
       \/ \E f \in Restarting : Restart(f)
       \/ \E serving \in SUBSET Fronts : Tick(serving)

\* A session ends only after the cluster has served for its whole timeout since the client was last answered.
NeverEarly == ended => served >= T

\* A silent session's expiry is under way before any one front has served this long, whatever the others do.
\* Each of these can start that front's count again, once: the connection's closing, a long outage, a restart.
EndsInTime == waited < 7 * T

-----------------------------------------------------------------------------
(* NeverEarly by induction, for runs of any length. *)

TypeOK ==
    /\ link \in {"open", "closed", "lost"}
    /\ age \in [beat : 0..(Half + 1), heard : 0..T, moved : 0..(Half + 1)]
    /\ note \in [orphan : BOOLEAN, silence : 0..(T + Half)]
    /\ vigil \in [Fronts -> [silence : 0..(T + Half), spared : BOOLEAN, heir : BOOLEAN]]
    /\ away \in [Fronts -> 0..Half]
    /\ proposed \in SUBSET {"beat", "token"}
    /\ ended \in BOOLEAN
    /\ served \in 0..T

\* A count by beats may include the time in which the home still answered by itself.
\* @type: (Int, Bool) => Bool;
Justified(silence, byBeats) ==
    /\ served < T => silence <= served + (IF byBeats THEN Half ELSE 0)
    /\ byBeats /\ Vouches => silence <= age.beat
    /\ FormerHomeVouches => silence <= (IF byBeats THEN age.moved ELSE 0)

CountsAreJustified ==
    /\ TypeOK
    /\ \A f \in Fronts : Justified(vigil[f].silence, GoesByBeats(f))
    /\ Justified(note.silence, ~note.orphan)
    /\ link = "open" => ~note.orphan /\ "token" \notin proposed /\ vigil[Home].silence <= age.heard
    /\ Owns(Home) => ~vigil[Home].heir
    /\ "beat" \in proposed => ~Vouches
    /\ FormerHomeVouches => ~note.orphan /\ proposed = {} /\ ~ended
    /\ proposed # {} \/ ended => served >= T

AnyState == waited = 0 /\ CountsAreJustified

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

Never == FALSE
Always == TRUE

\* For StartsAfresh, with no notes: the first design, in which any pause began the count again.
\* @type: Int => Bool;
AfterAnyPause(f) == away[f] > 0

\* For Bequeaths: each start of a front counts from nothing.
\* @type: Int => Bool;
KeepsItsCount(f) == FALSE

\* For Uncounted: an outage counts as silence.
\* @type: Int => Int;
CountsOn(f) == Min(Limit(f), vigil[f].silence + 1)

\* For Allowance: the other fronts overlook that the home answers between beats.
NoAllowance == 0

\* For AfterBeat: an expiry takes effect although the home has spoken since.
StillProposed == proposed

=============================================================================
