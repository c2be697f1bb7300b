-------------------------- MODULE PopucTraceCensus --------------------------
(***************************************************************************)
(* Judges which disk holds which cluster, and how each cluster began. The  *)
(* census is one segment with every start, name, hear, found, install and  *)
(* halt of a run. The other segments each see one cluster only, so this is *)
(* where a run is found to have no two clusters at once.                   *)
(*                                                                         *)
(* A disk is gone once its replica starts on another. It may come back.    *)
(***************************************************************************)
EXTENDS PopucTraceTime, FoundingRules

(*
  A replica's latest life. `phase` is "empty", "holding" or "halted". `holders`
  are those that it has heard to hold state, and `roll` is the one that it stands by, if any.
  @typeAlias: presence = { life: Int, phase: Str, holders: Set(Int), roll: Set($seat) };
  @typeAlias: holding = { disk: $seat, cluster: Str, tail: Str };
  @typeAlias: naming = { disk: $seat, cluster: Str, seats: Set($seat) };
  @typeAlias: founding = { disk: $seat, cluster: Str, seats: Set($seat), level: Int };
  @typeAlias: census = { present: Int -> $presence, disks: Set($seat), held: Set($holding), current: Set(Str),
                         named: Set($naming), founded: Set($founding) };
*)
PopucTraceCensusAliases == TRUE

VARIABLE
    \* `disks`, `held`, `named` and `founded` only grow. `current` is the latest cluster, if any.
    \* @type: $census;
    census

\* @type: Int => $presence;
Arrived(life) == [life |-> life, phase |-> "empty", holders |-> {}, roll |-> {}]

\* @type: $census;
NoCensus == [present |-> [id \in {} |-> Arrived(0)], disks |-> {}, held |-> {}, current |-> {}, named |-> {}, founded |-> {}]

\* @type: $event => $seat;
DiskOf(e) == LifeOf(e).disk

\* @type: $event => $presence;
PresenceOf(e) == census.present[DiskOf(e).id]

\* @type: ($event, $presence) => (Int -> $presence);
PresentWith(e, presence) == (DiskOf(e).id :> presence) @@ census.present

\* @type: Set($holding);
StillHeld == {h \in census.held : Lives[census.present[h.disk.id].life].disk = h.disk}

\* Format 1 records no step of a founding.
\* @type: $seat => Bool;
IsUnrecorded(disk) == \E l \in DOMAIN Lives : Lives[l].disk = disk /\ Lives[l].format = 1

\* @type: $event => Bool;
IsEmpty(e) == Require("the life has installed no state", PresenceOf(e).phase = "empty")

-----------------------------------------------------------------------------

\* @type: $event => Bool;
CountStart(e) ==
    /\ \A l \in 1..(e.life - 1) : Lives[l].disk = DiskOf(e) =>
         Require("hint: votedBefore and silent cover the disk's earlier lives",
                 Lives[l].lastVote <= LifeOf(e).votedBefore /\ (Lives[l].silent => LifeOf(e).silent))
    /\ Require("hint: a replica's lives come in order", DiskOf(e).id \in DOMAIN census.present => PresenceOf(e).life < e.life)
    /\ census' = [census EXCEPT !.present = PresentWith(e, Arrived(e.life)), !.disks = @ \cup {DiskOf(e)}]

\* @type: $event => Bool;
Name(e) ==
    /\ IsEmpty(e)
    /\ Same("the replicas that it has heard to hold state, and not since to be empty", {}, PresenceOf(e).holders)
    /\ Require("MayName: the roll seats one disk of each of its founders, and its own",
               MayName(DiskOf(e), LifeOf(e).founders, PresenceOf(e).holders, e.seats))
    /\ Require("each seat is a disk that has started", e.seats \subseteq census.disks)
    /\ \A n \in census.named : n.cluster = e.cluster => Same("seats", n.seats, e.seats)
    /\ census' = [census EXCEPT !.present = PresentWith(e, [PresenceOf(e) EXCEPT !.roll = e.seats]),
                                !.named = @ \cup {[disk |-> DiskOf(e), cluster |-> e.cluster, seats |-> e.seats]}]

\* A message may be late, so what it says need only have been true once.
\* @type: $event => Bool;
Hear(e) ==
    LET self == PresenceOf(e) IN
    /\ IsEmpty(e)
    /\ Require("the sender is another replica, and has started", e.from \in DOMAIN census.present \ {DiskOf(e).id})
    /\ IF e.tail = "" THEN Require("only one of its founders can take its word back", e.from \in LifeOf(e).founders)
       ELSE Require("the sender has held that cluster", \E h \in census.held : h.disk.id = e.from /\ h.tail = e.tail)
    /\ census' = [census EXCEPT !.present = PresentWith(e,
                    [self EXCEPT !.holders = HoldersAfterHearing(@, e.from, e.tail # ""),
                                 !.roll = IF e.tail = "" THEN @ ELSE {}])]

\* A crash may come before the ledger is on disk, so only the install takes the cluster.
\* @type: $event => Bool;
Found(e) ==
    LET unrecorded == {s \in e.seats : IsUnrecorded(s)}
        words == {[from |-> n.disk, roll |-> n.seats] : n \in {n \in census.named : n.cluster = e.cluster}}
        presumed == {[from |-> s, roll |-> e.seats] : s \in unrecorded}
    IN
    /\ IsEmpty(e)
    /\ Require("the disk has never held a cluster", \A h \in census.held : h.disk # DiskOf(e))
    /\ Same("the roll that it named last, and has not taken back", PresenceOf(e).roll, e.seats)
    /\ Require("MayFound: every founder has named this very roll",
               MayFound(DiskOf(e), PresenceOf(e).roll, words \cup presumed, e.seats))
    /\ Require("every founder speaks the level", e.level \in 1..(IF presumed \subseteq words THEN TopLevel ELSE 1))
    /\ Require("a roll has one founder", \A f \in census.founded : f.cluster = e.cluster => f.disk = DiskOf(e))
    /\ census' = [census EXCEPT !.founded =
                    @ \cup {[disk |-> DiskOf(e), cluster |-> e.cluster, seats |-> e.seats, level |-> e.level]}]

\* The first cluster of a run may be older than the recording.
\* @type: $event => Bool;
MayOpen(e) ==
    /\ \A cluster \in census.current :
         /\ (\E h \in census.held : h.cluster = e.cluster) =>
              Same("cluster: this one outlived the founding of another, so the two were held at once", cluster, e.cluster)
         /\ StillHeld # {} =>
              Same("cluster: this founds a second one, while disks that were not wiped hold the first", cluster, e.cluster)
         /\ e.offset > 1 => Same("cluster: nobody founded this one", cluster, e.cluster)
    /\ Require("the cluster was founded",
               \/ \E f \in census.founded : f.cluster = e.cluster
               \/ \E s \in e.seats \cup {DiskOf(e)} : IsUnrecorded(s)
               \/ census.current = {} /\ \A n \in census.named : n.cluster # e.cluster)

\* @type: $event => Bool;
IsAsFounded(e) ==
    LET foundings == {f \in census.founded : f.cluster = e.cluster} IN
    \A f \in foundings :
        /\ Same("seats", f.seats, e.seats) /\ Same("observers", {}, e.observers)
        /\ Require("the level is the one that was founded", \E g \in foundings : g.level = e.level)
        /\ Same("time", [high |-> 0, low |-> 0], MomentOf(e))

\* The variables hold instance 0 here, so an event's offset is its instance.
\* @type: $event => Bool;
CountInstall(e) ==
    /\ \A h \in census.held : h.disk = DiskOf(e) => Same("cluster: the disk holds another", h.cluster, e.cluster)
    /\ e.cluster \notin census.current => MayOpen(e)
    /\ e.offset = 1 => IsAsFounded(e)
    /\ Require("the level is one that this release knows", e.level \in 1..TopLevel)
    \* The sync of a vote takes every earlier record with it.
    /\ Require("a disk that was rolled back, to before an instance in which it had voted, takes no part again",
               LifeOf(e).format = 1 \/ LifeOf(e).silent \/ e.offset >= LifeOf(e).votedBefore)
    /\ census' = [census EXCEPT !.present = PresentWith(e, [PresenceOf(e) EXCEPT !.phase = "holding"]),
                                !.held = @ \cup {[disk |-> DiskOf(e), cluster |-> e.cluster, tail |-> e.tail]},
                                !.current = {e.cluster}]

\* @type: $event => Bool;
CensusStep(e) ==
    IF e.kind = "start" THEN CountStart(e) ELSE
    /\ Require("hint: a replica's lives come in order", PresenceOf(e).life = e.life)
    /\ Require("the life has not halted", PresenceOf(e).phase # "halted")
    /\ CASE e.kind = "name" -> Name(e)
         [] e.kind = "hear" -> Hear(e)
         [] e.kind = "found" -> Found(e)
         [] e.kind = "install" -> CountInstall(e)
         [] e.kind = "halt" -> census' = [census EXCEPT !.present = PresentWith(e, [PresenceOf(e) EXCEPT !.phase = "halted"])]

=============================================================================
