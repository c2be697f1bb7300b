--------------------------- MODULE FoundingRules ---------------------------
(***************************************************************************)
(* When a replica with an empty disk may name a roll, and found a cluster. *)
(* Founding and FoundingGrowth explore these rules, and a trace's events   *)
(* name, hear and found are judged by them.                                *)
(*                                                                         *)
(* A disk is an id and an incarnation, and a roll is a set of disks. A     *)
(* word says that a disk has named a roll. A replica's `founders` are the  *)
(* ids that it was configured with, and its `holders` those that it has    *)
(* heard to hold state.                                                    *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @type: (Set({ id: Int, incarnation: a }), Set(Int)) => Bool;
OneDiskEach(roll, founders) == {d.id : d \in roll} = founders /\ Cardinality(roll) = Cardinality(founders)

\* @type: ({ id: Int, incarnation: a }, Set(Int), Set(Int), Set({ id: Int, incarnation: a })) => Bool;
MayName(self, founders, holders, roll) == holders = {} /\ self \in roll /\ OneDiskEach(roll, founders)

\* `named` is the roll that the replica named last, unless it has since heard of a holder or restarted.
\* @type: (d, Set(d), Set({ from: d, roll: Set(d) }), Set(d)) => Bool;
MayFound(self, named, words, roll) ==
    self \in roll /\ named = roll /\ \A d \in roll : [from |-> d, roll |-> roll] \in words

\* @type: (Set(Int), Int, Bool) => Set(Int);
HoldersAfterHearing(holders, from, holdsState) == IF holdsState THEN holders \cup {from} ELSE holders \ {from}

\* A founder that holds state gives no word, so only the others need be kept on disk.
\* @type: (Set(Int), Set(Int)) => Set(Int);
HoldersAfterRestart(holders, founders) == holders \ founders

=============================================================================
