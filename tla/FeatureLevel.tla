---------------------------- MODULE FeatureLevel ----------------------------
(***************************************************************************)
(* How a cluster rises from feature level 1 to 2, while its members change *)
(* binaries in both directions, lose their disks, and are added.           *)
(*                                                                         *)
(* A member that sees every member willing pledges: it marks its disk so   *)
(* that the old binary refuses it, and then says so. Once every member has *)
(* pledged, one proposes the change "raise", which does nothing if the     *)
(* seats have changed meanwhile.                                           *)
(*                                                                         *)
(* What a disk has said stays in `willing` and `pledged`, so a step may go *)
(* by a status however old. A change is decided in one step.               *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: seating = Int -> Int;
FeatureLevelAliases == TRUE

CONSTANTS
    \* @type: Set(Int);
    Replicas,
    \* @type: Set(Int);
    Founders,
    \* The replicas that may lose their first disk.
    \* @type: Set(Int);
    Wiped

VARIABLES
    \* The replicas that run the old binary.
    \* @type: Set(Int);
    old,
    \* Each replica's present disk: 1 or 2.
    \* @type: Int -> Int;
    incarnation,
    \* The replicas that have said at some time that they are willing.
    \* @type: Set(Int);
    willing,
    \* The disks, as id and incarnation, that have pledged.
    \* @type: Set(<<Int, Int>>);
    pledged,
    \* The incarnation in each seat, or Vacant, or Outside.
    \* @type: $seating;
    seats,
    \* The seats that the last proposal to raise names, or NoSeats.
    \* @type: $seating;
    proposal,
    \* The seats under which the level rose, or NoSeats.
    \* @type: $seating;
    raised,
    \* The level in each replica's ledger once it has delivered the raise, and 0 before.
    \* @type: Int -> Int;
    delivered

Vacant == 0
Outside == -1
NoSeats == [p \in Replicas |-> Outside]

Members == {p \in Replicas : seats[p] # Outside}

Risen == raised # NoSeats

\* @type: (Int, Int) => <<Int, Int>>;
Disk(p, i) == <<p, i>>

\* @type: Int => Bool;
Marked(p) == Disk(p, incarnation[p]) \in pledged

\* A pledge counts if it is from the disk in the seat, or the seat is vacant.
\* @type: ($seating, Int) => Bool;
HasPledged(held, p) == \E i \in {1, 2} : Disk(p, i) \in pledged /\ held[p] \in {i, Vacant}

AllAgree == \A p \in Members : HasPledged(seats, p)

SeatsUnchanged == proposal = seats

\* The old binary would take the raise for a malformed change, and go on at level 1.
\* @type: Int => Bool;
MayBeSentTheRaise(p) == p \notin old

Init ==
    /\ old = Replicas /\ incarnation = [p \in Replicas |-> 1] /\ willing = {} /\ pledged = {}
    /\ seats = [p \in Replicas |-> IF p \in Founders THEN 1 ELSE Outside]
    /\ proposal = NoSeats /\ raised = NoSeats /\ delivered = [p \in Replicas |-> 0]

-----------------------------------------------------------------------------

\* @type: Int => Bool;
Upgrade(p) ==
    /\ p \in old
    /\ old' = old \ {p} /\ willing' = willing \cup {p}
    /\ UNCHANGED <<incarnation, pledged, seats, proposal, raised, delivered>>

\* @type: Int => Bool;
GoBack(p) ==
    /\ p \notin old /\ ~Marked(p)
    /\ old' = old \cup {p}
    /\ UNCHANGED <<incarnation, willing, pledged, seats, proposal, raised, delivered>>

\* @type: Int => Bool;
Pledge(p) ==
    /\ p \in Members \ old /\ Members \subseteq willing
    /\ pledged' = pledged \cup {Disk(p, incarnation[p])}
    /\ UNCHANGED <<old, incarnation, willing, seats, proposal, raised, delivered>>

ProposeRaise ==
    /\ ~Risen /\ AllAgree
    /\ proposal' = seats
    /\ UNCHANGED <<old, incarnation, willing, pledged, seats, raised, delivered>>

Raise ==
    /\ ~Risen /\ proposal # NoSeats /\ SeatsUnchanged
    /\ raised' = seats
    /\ UNCHANGED <<old, incarnation, willing, pledged, seats, proposal, delivered>>

\* A replica learns the raise, or takes a later state. It marks its disk first, if it has not.
\* @type: Int => Bool;
DeliverRaise(p) ==
    /\ Risen /\ p \in Members /\ delivered[p] = 0 /\ MayBeSentTheRaise(p)
    /\ delivered' = [delivered EXCEPT ![p] = IF p \in old THEN 1 ELSE 2]
    /\ pledged' = IF p \in old THEN pledged ELSE pledged \cup {Disk(p, incarnation[p])}
    /\ UNCHANGED <<old, incarnation, willing, seats, proposal, raised>>

\* @type: Int => Bool;
Wipe(p) ==
    /\ p \in Wiped /\ incarnation[p] = 1
    /\ incarnation' = [incarnation EXCEPT ![p] = 2] /\ delivered' = [delivered EXCEPT ![p] = 0]
    /\ UNCHANGED <<old, willing, pledged, seats, proposal, raised>>

\* An addition, an admission or a removal. It may have been proposed before the raise, and be decided after it.
\* @type: Int => Bool;
Reseat(p) ==
    /\ \E seat \in IF p \in Members THEN {incarnation[p], Outside} ELSE {Vacant} : seats' = [seats EXCEPT ![p] = seat]
    /\ \E q \in Replicas : seats'[q] > Vacant
    /\ UNCHANGED <<old, incarnation, willing, pledged, proposal, raised, delivered>>

Next ==
    \/ ProposeRaise \/ Raise
    \/ \E p \in Replicas : Upgrade(p) \/ GoBack(p) \/ Pledge(p) \/ DeliverRaise(p) \/ Wipe(p) \/ Reseat(p)

-----------------------------------------------------------------------------

\* At level 2 the old binary is refused. That costs no vote that the cluster had when it rose.
NoVoterIsShutOut == \A p \in old : raised[p] # incarnation[p]

OneLevel == \A p \in Replicas : delivered[p] \in {0, 2}

OldBinaryHasOldData == \A p \in old : delivered[p] # 2

\* Must fail: a member that has pledged cannot go back, though another has and the level stays 1.
AllCanGoBack == ~Risen /\ Members \cap old # {} => \A p \in Members : ~Marked(p)

\* Must fail: a new disk under the old binary can be admitted just after the raise. It has no say until it is upgraded.
NoOldBinaryIsSeated == Risen => \A p \in old : seats[p] # incarnation[p]

\* Must fail: the level does rise at every member.
NeverRises == \E p \in Members : delivered[p] # 2

Inductive ==
    /\ \A p \in Replicas :
         /\ p \in old => ~Marked(p)
         /\ Disk(p, 2) \in pledged => incarnation[p] = 2
         /\ proposal[p] # Outside => HasPledged(proposal, p)
         /\ raised[p] # Outside => HasPledged(raised, p)
         /\ delivered[p] # 0 => Marked(p)
    /\ OneLevel

AnyState ==
    /\ old \in SUBSET Replicas /\ willing \in SUBSET Replicas /\ pledged \in SUBSET (Replicas \X {1, 2})
    /\ incarnation \in [Replicas -> {1, 2}] /\ delivered \in [Replicas -> 0..2]
    /\ seats \in [Replicas -> Outside..2] /\ proposal \in [Replicas -> Outside..2] /\ raised \in [Replicas -> Outside..2]
    /\ Inductive

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For AllAgree: there is one phase only.
AllWilling == Members \subseteq willing

\* For AllAgree: a pledge counts for the id, whichever disk made it.
AllIdsPledged == \A p \in Members : \E i \in {1, 2} : Disk(p, i) \in pledged

\* For SeatsUnchanged: a raise takes effect whatever the seats have become.
AnySeats == TRUE

\* For MayBeSentTheRaise: only the handshake keeps the old binary out, and its link is open already.
\* @type: Int => Bool;
Anyone(p) == TRUE

\* For Marked: the old binary opens a disk that has pledged, as it does an older copy of that disk.
\* @type: Int => Bool;
NeverMarked(p) == FALSE

=============================================================================
