------------------------------ MODULE Founding ------------------------------
(***************************************************************************)
(* How replicas with empty disks agree on the first ledger, with no leader *)
(* and no failure detector.                                                *)
(*                                                                         *)
(* An empty disk draws an incarnation, and its replica tells the others.   *)
(* Once it has heard all N, it names a roll: their incarnations, and so    *)
(* the founder. The founder writes the first ledger when all N have named  *)
(* one and the same roll. Then all N disks were empty at one moment: that  *)
(* of the first of those words.                                            *)
(*                                                                         *)
(* An empty replica that hears of a cluster asks for its state, and names  *)
(* no new roll while that request is out. If the request fails, it goes by *)
(* the words again, so a cluster that lost every disk can start anew.      *)
(*                                                                         *)
(* A word stays in `words` for ever, and a step may read any of them. That *)
(* covers late, lost and repeated messages, and restarts, which only       *)
(* forget what was heard.                                                  *)
(*                                                                         *)
(* That is enough while the N founders are the only members.               *)
(* FoundingGrowth adds what a cluster needs once its members change.       *)
(***************************************************************************)
EXTENDS FoundingRules

(*
  A roll is a set of disks, one for each founder. It also names the cluster
  that it founds, and gives that cluster's seats.
  @typeAlias: disk = { id: Int, incarnation: Int };
  @typeAlias: roll = Set($disk);
  @typeAlias: word = { from: $disk, roll: $roll };
*)
FoundingAliases == TRUE

CONSTANTS
    \* @type: Set(Int);
    Replicas,
    \* @type: Set(Int);
    Founders,
    \* @type: Int;
    MaxWipes,
    \* The replicas whose first disk was restored from a backup.
    \* @type: Set(Int);
    Restored

VARIABLES
    \* Every disk there has been. Counting them stands for drawing at random.
    \* @type: Set($disk);
    disks,
    \* The cluster whose state each replica holds, or {}.
    \* @type: Int -> $roll;
    holds,
    \* The roll that each replica named last, or {}.
    \* @type: Int -> $roll;
    names,
    \* @type: Set($word);
    words,
    \* The clusters whose state is on its way, in answer to each replica's request.
    \* @type: Int -> Set($roll);
    coming,
    \* @type: Set($roll);
    founded,
    \* The clusters that have decided anything.
    \* @type: Set($roll);
    decided

\* @type: <<Set($disk), Int -> $roll, Int -> $roll, Set($word), Int -> Set($roll), Set($roll), Set($roll)>>;
vars == <<disks, holds, names, words, coming, founded, decided>>

\* @type: Int => $disk;
DiskOf(p) == [id |-> p, incarnation |-> Cardinality({d \in disks : d.id = p})]

Present == {DiskOf(p) : p \in Replicas}

\* @type: $disk => Bool;
HasBackup(d) == d.id \in Restored /\ d.incarnation = 1

\* @type: $roll => $disk;
FounderOf(roll) ==
    LET preferred == IF \E d \in roll : HasBackup(d) THEN {d \in roll : HasBackup(d)} ELSE roll
    IN  CHOOSE d \in preferred : \A other \in preferred : d.id <= other.id

\* A new word or a wipe ends any request for state. An answer from before
\* then may be of a cluster whose last disk has since been wiped.
\* @type: Int => Set($roll);
StillComing(p) == {}

Init ==
    /\ disks = {[id |-> p, incarnation |-> 1] : p \in Replicas}
    /\ holds = [p \in Replicas |-> {}]
    /\ names = [p \in Replicas |-> {}]
    /\ words = {}
    /\ coming = [p \in Replicas |-> {}]
    /\ founded = {}
    /\ decided = {}

-----------------------------------------------------------------------------

\* What p heard last from another founder can be any incarnation that this one ever had.
\* @type: (Int, Set(Int), $roll) => Bool;
Name(p, holders, roll) ==
    /\ holds[p] = {} /\ names[p] # roll
    /\ MayName(DiskOf(p), Founders, holders, roll)
    /\ names' = [names EXCEPT ![p] = roll]
    /\ words' = words \cup {[from |-> DiskOf(p), roll |-> roll]}
    /\ coming' = [coming EXCEPT ![p] = StillComing(p)]
    /\ UNCHANGED <<disks, holds, founded, decided>>

\* @type: (Int, $roll) => Bool;
Take(p, cluster) ==
    /\ holds[p] = {}
    /\ holds' = [holds EXCEPT ![p] = cluster]
    /\ names' = [names EXCEPT ![p] = {}]
    /\ coming' = [coming EXCEPT ![p] = {}]

\* @type: Int => Bool;
Found(p) ==
    LET roll == names[p] IN
    /\ MayFound(DiskOf(p), names[p], words, roll) /\ FounderOf(roll) = DiskOf(p)
    /\ Take(p, roll)
    /\ founded' = founded \cup {roll}
    /\ UNCHANGED <<disks, words, decided>>

\* @type: (Int, Int) => Bool;
SendState(q, p) ==
    /\ holds[q] # {} /\ holds[p] = {}
    /\ coming' = [coming EXCEPT ![p] = @ \cup {holds[q]}]
    /\ UNCHANGED <<disks, holds, names, words, founded, decided>>

\* @type: Int => Bool;
Install(p) == (\E cluster \in coming[p] : Take(p, cluster)) /\ UNCHANGED <<disks, words, founded, decided>>

\* A disk that is not in its seat has no vote. Admitting it is itself a decision.
\* @type: $roll => Bool;
Decide(cluster) ==
    /\ 2 * Cardinality({p \in Replicas : holds[p] = cluster /\ DiskOf(p) \in cluster}) > Cardinality(Founders)
    /\ decided' = decided \cup {cluster}
    /\ UNCHANGED <<disks, holds, names, words, coming, founded>>

\* @type: Int => Bool;
Wipe(p) ==
    /\ Cardinality(disks) < Cardinality(Replicas) + MaxWipes
    /\ disks' = disks \cup {[DiskOf(p) EXCEPT !.incarnation = @ + 1]}
    /\ holds' = [holds EXCEPT ![p] = {}]
    /\ names' = [names EXCEPT ![p] = {}]
    /\ coming' = [coming EXCEPT ![p] = StillComing(p)]
    /\ UNCHANGED <<words, founded, decided>>

Next ==
    \/ \E cluster \in founded : Decide(cluster)
    \/ \E p \in Replicas :
         \/ \E roll \in SUBSET disks : Name(p, {}, roll)
         \/ Found(p) \/ Install(p) \/ Wipe(p)
         \/ \E q \in Replicas : SendState(q, p)

\* @type: Int => Bool;
Duty(p) == Name(p, {}, Present) \/ Found(p) \/ Install(p) \/ \E q \in Replicas : SendState(q, p)

\* In the end no more old messages arrive, and new ones do.
Spec == /\ Init /\ [][Next]_vars
        /\ WF_vars(\E p \in Replicas : Duty(p))
        /\ <>[][\A p \in Replicas : names'[p] \in {{}, Present}]_names

-----------------------------------------------------------------------------

\* A cluster that has decided anything is not founded again while a disk holds it.
NoSecondFounding == \A p, q \in Replicas : holds[p] \in decided => holds[q] \in {{}, holds[p]}

\* Nor is one that has not, which would leave replicas that refuse each other.
OneCluster == \A p, q \in Replicas : holds[p] # {} => holds[q] \in {{}, holds[p]}

\* A backup among the founding disks is never passed over.
BackupWins == \A roll \in founded : (\E d \in roll : HasBackup(d)) => HasBackup(FounderOf(roll))

FoundingEnds == <>[](\A p \in Replicas : holds[p] # {} /\ holds[p] = holds[1])

\* For TLC. Only an empty disk reads words, and only those that make it the founder.
\* @type: <<Set($disk), Int -> $roll, Int -> $roll, Set($word), Int -> Set($roll), Set($roll), Set($roll)>>;
View ==
    LET empty == {DiskOf(p) : p \in {q \in Replicas : holds[q] = {}}} IN
    <<disks, holds, names, {word \in words : FounderOf(word.roll) \in empty}, coming, founded, decided>>

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For OneDiskEach: a majority of empty replicas will do.
\* @type: ($roll, Set(Int)) => Bool;
Majority(roll, founders) ==
    Cardinality({d.id : d \in roll}) = Cardinality(roll) /\ 2 * Cardinality(roll) > Cardinality(founders)

\* For MayFound: a word names the founder's incarnation alone.
\* @type: ($disk, $roll, Set($word), $roll) => Bool;
BacksFounder(self, named, heard, roll) ==
    /\ self \in roll /\ named = roll
    /\ \A d \in roll : \E word \in heard : word.from = d /\ FounderOf(word.roll) = FounderOf(roll)

\* For StillComing: state is taken however old it is.
\* @type: Int => Set($roll);
AllComing(p) == coming[p]

\* For FounderOf: backups count for nothing.
\* @type: $roll => $disk;
LowestOf(roll) == CHOOSE d \in roll : \A other \in roll : d.id <= other.id

\* For SendState: only the founder hands out the state.
\* @type: (Int, Int) => Bool;
FounderSendsState(q, p) ==
    /\ holds[q] # {} /\ holds[p] = {} /\ FounderOf(holds[q]) = DiskOf(q)
    /\ coming' = [coming EXCEPT ![p] = @ \cup {holds[q]}]
    /\ UNCHANGED <<disks, holds, names, words, founded, decided>>

=============================================================================
