---------------------------- MODULE LocksOfPopuc ----------------------------
\* The rounds of Popuc at N = 3 leave no lock and make no decision that Locks rules out.
EXTENDS PopucSystem, Locks

\* @type: Int => $lock;
LockOf(p) == [holder |-> p, names |-> {q \in Replicas : ValueOf(q) \in state[p].values}]

Holders == {p \in Replicas : state[p].lockRound > 0}

Held == {LockOf(p) : p \in Holders}

LocksCoverTheRounds ==
    /\ \A p \in Holders : MayLock(LockOf(p), Held, Replicas)
    /\ \A p \in Replicas : CanDecide(p) => LocksDecide(p, Held, Replicas)
    \* A ballot that chooses between two different locks ranks them as RoundOf does.
    /\ \A p, q \in Holders :
         RoundOf(LockOf(p), Replicas) < RoundOf(LockOf(q), Replicas) => state[p].lockRound < state[q].lockRound

\* For Overtakes: all locks of an instance are taken to be the same.
\* @type: ($lock, $lock, Set(Int)) => Bool;
NeverOvertakes(later, earlier, voters) == FALSE

=============================================================================
