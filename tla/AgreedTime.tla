----------------------------- MODULE AgreedTime -----------------------------
(***************************************************************************)
(* The time that an instance agrees on. Each proposal bears a stamp from   *)
(* its proposer's clock, so the time is a function of the decision, and    *)
(* the same at every replica. Below, `stamps` gives the stamp of each      *)
(* decided proposal by its proposer, and `voters` are that instance's.     *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

(*
  TLC's integers have 32 bits, so a moment comes in two parts. It is
  high * MomentBase + low microseconds after 1970, with low in 0..MomentBase-1.
  @typeAlias: moment = { high: Int, low: Int };
*)
AgreedTimeAliases == TRUE

MomentBase == 1000000000

\* In microseconds.
Staleness == 250000

\* @type: ($moment, $moment) => Bool;
NoLater(a, b) == a.high < b.high \/ (a.high = b.high /\ a.low <= b.low)

\* @type: ($moment, $moment) => $moment;
LaterOf(a, b) == IF NoLater(a, b) THEN b ELSE a

\* The last moment at which an agreed time still counts as fresh.
\* @type: $moment => $moment;
FreshUntil(time) ==
    IF time.low + Staleness < MomentBase THEN [time EXCEPT !.low = @ + Staleness]
    ELSE [high |-> time.high + 1, low |-> time.low + Staleness - MomentBase]

\* The highest stamp that k of the proposals reach. There must be k of them.
\* @type: (Int -> $moment, Int) => $moment;
KthHighest(stamps, k) ==
    LET reached == {p \in DOMAIN stamps : Cardinality({q \in DOMAIN stamps : NoLater(stamps[p], stamps[q])}) >= k}
    IN  stamps[CHOOSE p \in reached : \A q \in reached : NoLater(stamps[q], stamps[p])]

\* Feature level 1. A ballot can decide one proposal alone, and its stamp is then the median.
\* @type: (Int -> $moment, $moment) => $moment;
MedianStamp(stamps, otherwise) ==
    IF DOMAIN stamps = {} THEN otherwise ELSE KthHighest(stamps, Cardinality(DOMAIN stamps) \div 2 + 1)

\* Feature level 2. A quorum's clocks have reached this stamp, so a minority cannot have made it up.
\* @type: (Set(Int), Int -> $moment, $moment) => $moment;
QuorumStamp(voters, stamps, otherwise) ==
    LET quorum == Cardinality(voters) \div 2 + 1 IN
    IF Cardinality(DOMAIN stamps) < quorum THEN otherwise ELSE KthHighest(stamps, quorum)

\* The time at which an instance's commands run. `before` is the ledger's time.
\* @type: (Int, Set(Int), Int -> $moment, $moment) => $moment;
TimeOfInstance(level, voters, stamps, before) ==
    LET reading == IF level = 1 THEN MedianStamp(stamps, before) ELSE QuorumStamp(voters, stamps, before)
    IN  LaterOf(before, reading)

\* An instance that stalled agrees on a time long past. A proposal stamped much
\* later is deferred: its batches are offered again, and get a fresher time.
\* @type: (Int -> $moment, $moment) => Set(Int);
DeferredProposers(stamps, time) == {p \in DOMAIN stamps : ~NoLater(stamps[p], FreshUntil(time))}

\* The ledger's time after an instance that agreed on `time` and delivered the change "rewind".
\* @type: (Set(Int), Int -> $moment, $moment) => $moment;
TimeAfterRewind(voters, stamps, time) == QuorumStamp(voters, stamps, time)

=============================================================================
