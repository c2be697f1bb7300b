-------------------------- MODULE AgreedTimeSystem --------------------------
(***************************************************************************)
(* Instances that agree on a time while some clocks are wrong, and one     *)
(* batch that has to get past deferral.                                    *)
(*                                                                         *)
(* An instance is one step. It decides any of the proposals, as a ballot   *)
(* may, and their stamps are any ticks. A stamp after `now` is from a fast *)
(* clock. One before it is from a slow clock, or the instance has stalled. *)
(* Which clocks are wrong can change with every instance.                  *)
(***************************************************************************)
EXTENDS AgreedTime

CONSTANTS
    \* @type: Set(Int);
    Voters,
    \* The feature level.
    \* @type: Int;
    Level,
    \* How many clocks can be fast at once.
    \* @type: Int;
    MaxFast,
    \* @type: Int;
    LastTick

VARIABLES
    \* The true time, in ticks.
    \* @type: Int;
    now,
    \* The ledger's time.
    \* @type: $moment;
    time,
    \* Whether a quorum of clocks has been fast since the last rewind that took effect.
    \* @type: Bool;
    misled,
    \* Whether this tick's last instance decided a quorum of stamps, a quorum of true ones, and any
    \* true one, and whether it set the time back with no rewind.
    \* @type: { quorate: Bool, punctual: Bool, someTrue: Bool, slipped: Bool };
    last,
    \* The voters that put the batch in their proposals, or {} once it is delivered.
    \* @type: Set(Int);
    carriers,
    \* How many instances with a quorum of stamps have deferred the batch, counted up to 2.
    \* @type: Int;
    deferrals

Origin == 1

Ticks == 0..LastTick

\* A tick is as long as a time stays fresh. The low part of a moment overflows at tick 2.
\* @type: Int => $moment;
At(tick) ==
    IF tick < 2 THEN [high |-> 0, low |-> MomentBase + (tick - 2) * Staleness]
    ELSE [high |-> 1, low |-> (tick - 2) * Staleness]

\* @type: Set(Int) => Bool;
IsQuorum(ids) == 2 * Cardinality(ids) > Cardinality(Voters)

\* Every voter takes up the batches of a deferred proposal.
TakenUp == Voters

Init ==
    /\ now = 0 /\ time = At(0) /\ misled = FALSE /\ carriers = {Origin} /\ deferrals = 0
    /\ last = [quorate |-> FALSE, punctual |-> FALSE, someTrue |-> FALSE, slipped |-> FALSE]

-----------------------------------------------------------------------------

\* @type: (Set(Int), Set(Int)) => Bool;
Carry(decided, deferred) ==
    LET offered == carriers \cap decided # {}
        passedOver == carriers \cap decided \subseteq deferred
    IN  /\ carriers' = IF ~offered THEN carriers ELSE IF passedOver THEN TakenUp ELSE {}
        /\ deferrals' = IF ~passedOver THEN 0
                        ELSE IF offered /\ IsQuorum(decided) /\ deferrals < 2 THEN deferrals + 1 ELSE deferrals

\* @type: (Set(Int), Int -> Int, Bool) => Bool;
Instance(decided, clocks, rewinds) ==
    LET fast == {p \in decided : clocks[p] > now}
        exact == {p \in decided : clocks[p] = now}
        stamps == [p \in decided |-> At(clocks[p])]
    IN  /\ Cardinality(fast) <= MaxFast
        /\ \E agreed \in {TimeOfInstance(Level, Voters, stamps, time)} :
             /\ time' = IF rewinds THEN TimeAfterRewind(Voters, stamps, agreed) ELSE agreed
             /\ \E deferred \in {DeferredProposers(stamps, agreed)} : Carry(decided, deferred)
        /\ misled' = (IsQuorum(fast) \/ (misled /\ ~(rewinds /\ IsQuorum(decided))))
        /\ last' = [quorate |-> IsQuorum(decided), punctual |-> IsQuorum(exact), someTrue |-> exact # {},
                    slipped |-> ~rewinds /\ ~NoLater(time, time')]
        /\ UNCHANGED now

Tick ==
    /\ now + 1 \in Ticks /\ now' = now + 1
    /\ last' = [quorate |-> FALSE, punctual |-> FALSE, someTrue |-> FALSE, slipped |-> FALSE]
    /\ UNCHANGED <<time, misled, carriers, deferrals>>

\* @type: (Set(Int), Bool) => Bool;
Decide(decided, rewinds) ==
    \E clocks \in [Voters -> Ticks] :
        (\A p \in Voters \ decided : clocks[p] = 0) /\ Instance(decided, clocks, rewinds)

Next == Tick \/ \E decided \in SUBSET Voters, rewinds \in {FALSE, Level > 1} : Decide(decided, rewinds)

-----------------------------------------------------------------------------

NeverAhead == NoLater(time, At(now))

\* Only a quorum of fast clocks puts the time ahead, and a rewind brings it back.
AheadOnlyIfMisled == misled \/ NeverAhead

BackOnlyByRewind == ~last.slipped

\* Slow clocks do not hold the time back while a quorum of true ones is decided.
KeepsUp == last.punctual => NoLater(At(now), time)

\* Of the instances with a quorum of stamps, at most one defers the batch.
NoStarvation == deferrals < 2

\* Must fail: the time stands while slow clocks and absent voters together leave no quorum.
KeepsUpWithAnyQuorum == last.quorate /\ last.someTrue => NoLater(At(now), time)

\* Must fail where no clock is fast: an instance with too few stamps defers even those of true clocks.
NeverDeferred == carriers # Voters

\* Must fail: the batch does get delivered, and the time does move.
NoProgress == ~(carriers = {} /\ time = At(LastTick))

Inductive ==
    /\ AheadOnlyIfMisled /\ BackOnlyByRewind /\ KeepsUp /\ NoStarvation
    /\ deferrals > 0 => carriers = Voters
    /\ now \in Ticks /\ \E tick \in Ticks : time = At(tick)

AnyState ==
    /\ now \in Ticks /\ (\E tick \in Ticks : time = At(tick)) /\ misled \in BOOLEAN
    /\ last \in [quorate : BOOLEAN, punctual : BOOLEAN, someTrue : BOOLEAN, slipped : BOOLEAN]
    /\ carriers \in SUBSET Voters /\ deferrals \in 0..2
    /\ Inductive

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For TakenUp: as in the first release, the origin forwards its batch, and the forward is dropped.
ForwardDropped == carriers

\* For TimeAfterRewind: there is no way back.
\* @type: (Set(Int), Int -> $moment, $moment) => $moment;
NoRewind(voters, stamps, agreed) == agreed

=============================================================================
