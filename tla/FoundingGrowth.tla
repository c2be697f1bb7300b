--------------------------- MODULE FoundingGrowth ---------------------------
(***************************************************************************)
(* Founding, in a cluster whose members change. Every founder can then be  *)
(* empty while others hold the state, so their words are not enough.       *)
(*                                                                         *)
(* An empty replica therefore listens before it names a roll, and those    *)
(* that hold state call it. It names no roll while it takes a founder to   *)
(* hold state, and never again once it has heard that a newcomer does.     *)
(*                                                                         *)
(* A call from a holder in reach is taken to be quicker than the wait, and *)
(* than replacing a disk. No transfer to a newcomer outlasts the last      *)
(* holder. There is one list of founders, a founder that was removed is    *)
(* not added again, and all holders go by the latest members.              *)
(***************************************************************************)
EXTENDS Founding

CONSTANTS
    \* The replicas whose calls arrive within a wait. Those of the others may, or may not.
    \* @type: Set(Int);
    InReach,
    \* The setting of `serve --founding` after the first start: "auto" or "never".
    \* @type: Str;
    Setting

VARIABLES
    \* @type: Set(Int);
    members,
    \* The empty founders whose wait is over.
    \* @type: Set(Int);
    listened,
    \* Whom each empty founder takes to hold state.
    \* @type: Int -> Set(Int);
    holders,
    \* History: the empty founders whose present disks have heard that a newcomer holds state.
    \* @type: Set(Int);
    warned

\* @type: <<Set(Int), Set(Int), Int -> Set(Int), Set(Int)>>;
growthVars == <<members, listened, holders, warned>>

Holding == {p \in Replicas : holds[p] # {}}

Newcomers == Replicas \ Founders

\* No founding can do without the lowest founder, so it is enough that this one hears.
Called == IF members \cap Founders # {} THEN members ELSE members \cup {p \in Founders : \A q \in Founders : p <= q}

ListensFirst == TRUE

\* @type: Int => Bool;
MayTry(p) == (ListensFirst => p \in listened) /\ (Setting = "never" => founded = {})

\* @type: Int => Bool;
MayClear(q) == q \in Founders

\* @type: Set(Int) => Bool;
CallsHaveReached(empty) == \A p \in empty \cap Called : Holding \cap InReach \subseteq holders[p]

GrowthInit ==
    /\ Init /\ members = Founders /\ listened = {}
    /\ holders = [p \in Replicas |-> {}] /\ warned = {}

-----------------------------------------------------------------------------

\* The replica takes back its roll, but its word may be on its way already.
\* @type: (Int, Int) => Bool;
HearHolder(p, q) ==
    /\ p \in (Called \cap Founders) \ Holding /\ q \in Holding \ holders[p]
    /\ holders' = [holders EXCEPT ![p] = HoldersAfterHearing(@, q, TRUE)]
    /\ warned' = IF q \in Newcomers THEN warned \cup {p} ELSE warned
    /\ names' = [names EXCEPT ![p] = {}]
    /\ UNCHANGED <<disks, holds, words, coming, founded, decided, members, listened>>

\* The status may be from before q took the state.
\* @type: (Int, Int) => Bool;
HearEmpty(p, q) ==
    /\ q \in holders[p] /\ MayClear(q)
    /\ holders' = [holders EXCEPT ![p] = HoldersAfterHearing(@, q, FALSE)]
    /\ UNCHANGED <<vars, members, listened, warned>>

\* Time passes for all, so the founders that listened before p have been called too.
\* @type: Int => Bool;
EndWait(p) ==
    /\ p \in Founders \ (Holding \cup listened)
    /\ CallsHaveReached(listened \cup {p})
    /\ listened' = listened \cup {p}
    /\ UNCHANGED <<vars, members, holders, warned>>

\* @type: Int => Bool;
RestartEmpty(p) ==
    /\ p \in Founders \ Holding
    /\ holders' = [holders EXCEPT ![p] = HoldersAfterRestart(@, Founders)]
    /\ names' = [names EXCEPT ![p] = {}] /\ listened' = listened \ {p}
    /\ UNCHANGED <<disks, holds, words, coming, founded, decided, members, warned>>

\* Replica p starts afresh, with the state or with a new disk.
\* @type: Int => Bool;
Forget(p) ==
    /\ listened' = listened \ {p}
    /\ holders' = [holders EXCEPT ![p] = {}]
    /\ warned' = warned \ {p}

TimeToReplaceADisk == CallsHaveReached(listened)

\* @type: Int => Bool;
TransfersHaveEnded(p) == Holding = {p} => \A q \in Newcomers : coming[q] = {}

\* @type: Int => Bool;
ReplaceDisk(p) == TimeToReplaceADisk /\ TransfersHaveEnded(p) /\ Wipe(p) /\ Forget(p)

Addable == Newcomers

\* A change needs only a member that holds the state, which allows more runs than a quorum would.
\* @type: Int => Bool;
Add(p) ==
    /\ Holding # {} /\ p \in Addable \ members
    /\ members' = members \cup {p}
    /\ UNCHANGED <<vars, listened, holders, warned>>

\* A removed replica stops, and comes back only with a new disk.
\* @type: Int => Bool;
Remove(p) ==
    /\ Holding \ {p} # {} /\ p \in members
    /\ members' = members \ {p}
    /\ ReplaceDisk(p)

GrowthNext ==
    \E p \in Replicas :
        \/ EndWait(p) \/ RestartEmpty(p) \/ Add(p) \/ Remove(p)
        \/ \E q \in Replicas : HearHolder(p, q) \/ HearEmpty(p, q)
        \/ MayTry(p) /\ (\E roll \in SUBSET disks : Name(p, holders[p], roll)) /\ UNCHANGED growthVars
        \/ Found(p) /\ Forget(p) /\ members' = Founders
        \/ p \in members /\ (\E q \in Replicas : SendState(q, p)) /\ UNCHANGED growthVars
        \/ Install(p) /\ Forget(p) /\ UNCHANGED members
        \/ ReplaceDisk(p) /\ UNCHANGED members

\* For Apalache, which cannot unroll far: the first cluster has been founded, and may have grown.
Grown ==
    LET first == {[id |-> p, incarnation |-> 1] : p \in Founders} IN
    /\ \E joined \in SUBSET Newcomers : members = Founders \cup joined
    /\ disks = {[id |-> p, incarnation |-> 1] : p \in Replicas}
    /\ holds = [p \in Replicas |-> IF p \in members THEN first ELSE {}]
    /\ words = {[from |-> d, roll |-> first] : d \in first} /\ founded = {first} /\ decided = {}
    /\ names = [p \in Replicas |-> {}] /\ coming = [p \in Replicas |-> {}] /\ listened = {}
    /\ holders = [p \in Replicas |-> {}] /\ warned = {}

-----------------------------------------------------------------------------

\* Having been heard once, a newcomer need not stay in reach.
WarningsAreHeeded == \A p \in warned : names[p] = {}

\* Must fail: a cluster that has lost every disk can be founded anew, and grow.
NoNewStart == \A p \in Newcomers : \A d \in holds[p] : d.incarnation = 1

\* For TLC, at three founders: each loses its disk once, gets no state, and names a roll of new disks only.
OneNewDiskEach ==
    /\ \A d \in disks : d.incarnation <= IF d.id \in Founders THEN 2 ELSE 1
    /\ \A p \in Founders : \A d \in names[p] : d.incarnation = 2
    /\ \A p \in Founders : coming[p] = {}

\* For TLC. Of the clusters that were founded, only their number is read.
\* @type: <<Set($disk), Int -> $roll, Int -> $roll, Set($word), Int -> Set($roll), Int, <<Set(Int), Set(Int), Int -> Set(Int), Set(Int)>>>>;
GrowthView ==
    LET empty == {DiskOf(p) : p \in Replicas \ Holding} IN
    <<disks, holds, names, {word \in words : FounderOf(word.roll) \in empty}, coming, Cardinality(founded), growthVars>>

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For ListensFirst: a replica does not listen first, as in the first release or under `--founding now`.
NoListening == FALSE

\* For Called: nobody calls a founder that was removed.
MembersOnly == members

\* For MayClear: a newcomer too is forgotten once it is heard empty.
\* @type: Int => Bool;
Anyone(q) == TRUE

\* For Addable: the members then turn from calling the lowest founder to calling the one that they added.
FoundersToo == Replicas

\* For TransfersHaveEnded: the only copy of the state can be on its way.
\* @type: Int => Bool;
AtAnyTime(p) == TRUE

\* For TimeToReplaceADisk: a disk is replaced between two calls.
NoTime == TRUE

\* For HoldersAfterRestart: nothing is kept on disk.
\* @type: (Set(Int), Set(Int)) => Set(Int);
NoHolders(heard, founders) == {}

=============================================================================
