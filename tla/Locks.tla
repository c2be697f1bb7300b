-------------------------------- MODULE Locks --------------------------------
(***************************************************************************)
(* The rounds of an instance with at most three voters, reduced to the     *)
(* locks that they can leave. A lock names the replicas whose proposals it *)
(* holds. LocksOfPopuc checks these rules against Popuc.                   *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: lock = { holder: Int, names: Set(Int) };
LocksAliases == TRUE

\* @type: (Set(Int), Set(Int)) => Bool;
IsQuorum(some, voters) == some \subseteq voters /\ 2 * Cardinality(some) > Cardinality(voters)

\* Two voters that suspect the third lock their own two proposals, a round late.
\* @type: ($lock, Set(Int)) => Int;
RoundOf(lock, voters) == IF lock.names = voters THEN 1 ELSE 2

\* The suspect may still have heard everyone, and locked that.
\* @type: ($lock, $lock, Set(Int)) => Bool;
Overtakes(later, earlier, voters) == earlier.names = voters /\ earlier.holder \notin later.names

\* @type: ($lock, Set($lock), Set(Int)) => Bool;
MayLock(lock, held, voters) ==
    /\ lock.holder \in lock.names
    /\ IsQuorum(lock.names, voters)
    /\ \A other \in held :
         other.names = lock.names \/ Overtakes(lock, other, voters) \/ Overtakes(other, lock, voters)

\* @type: (Int, Set($lock), Set(Int)) => Bool;
LocksDecide(p, held, voters) ==
    \E own \in held :
        /\ own.holder = p
        /\ IsQuorum({lock.holder : lock \in {other \in held : other.names = own.names}}, voters)

=============================================================================
