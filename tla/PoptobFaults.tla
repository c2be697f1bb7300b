---------------------------- MODULE PoptobFaults ----------------------------
\* A model that must fail puts one of these in the place of a definition.
EXTENDS PoptobSystem

\* For FirstObservers. This one is no fault.
SecondObserves == {2}

\* For FenceAtRestart.
\* @type: Int => Int;
NoFence(p) == 0

\* For StorePrevious: offer and broadcast whatever is on disk.
\* @type: Int => Bool;
StoreNothing(p) == UNCHANGED stored

\* For MayBroadcast: the fence holds back offers alone.
\* @type: Int => Bool;
BroadcastBehindFence(p) == Seated(p) /\ NothingOut(p)

\* For MayBroadcast: an observer makes no offers, and so is given no fence.
\* @type: Int => Bool;
ObserverUnfenced(p) == Seated(p) /\ (Votes(p) => PastFence(p)) /\ NothingOut(p)

\* For OthersVote: an observer counts as a voter that is left.
\* @type: ($ledger, Int) => Bool;
OthersSeated(ledger, id) == \E s \in ledger.seats : s.id # id /\ s.incarnation # Vacant

\* For Votes: an observer offers too.
\* @type: Int => Bool;
VotesIfSeated(p) == Seated(p)

\* For Votes: a wiped replica votes at once.
\* @type: Int => Bool;
VotesById(p) == processes[p].at \in DOMAIN ledgers /\ p \in Voters(ledgers[processes[p].at])

\* For Fresh: marks are not kept.
\* @type: ($ledger, $mark) => Bool;
AlwaysFresh(ledger, mark) == TRUE

\* For Fresh: only a repeat is dropped, and not a batch of an earlier life.
\* @type: ($ledger, $mark) => Bool;
NotARepeat(ledger, mark) == mark \notin ledger.marks

\* For Deliveries: a heartbeat reaches the application.
\* @type: ($ledger, Set($batch)) => Set($batch);
WithHeartbeat(ledger, decided) ==
    IF decided # {} THEN decided
    ELSE {[origin |-> 1, session |-> 1, seq |-> 1, digest |-> "", change |-> NoChange]}

\* For Snapshot: a replica skips ahead without the state.
\* @type: (Int, Int) => Set($delivery);
OwnState(p, q) == applied[p]

\* For Rank: each replica delivers its own batch first.
\* @type: (Int, $batch) => Int;
OwnFirst(p, b) == IF b.origin = p THEN 0 ELSE b.origin

\* For Reseated: the last voter can be removed.
\* @type: ($ledger, $change) => Set($seat);
RemoveAnyone(ledger, c) == {s \in ledger.seats : s.id # c.id}

=============================================================================
