------------------------------- MODULE Audits -------------------------------
(***************************************************************************)
(* What a replica does when its state's digest differs from its peers'.    *)
(*                                                                         *)
(* All replicas take a digest after the same instances, and report it. A   *)
(* state is set aside only if a quorum reports one and the same other      *)
(* digest. If so many differ that its own can have no quorum, the replica  *)
(* is disputed: it serves nothing and deletes nothing until a quorum       *)
(* shares its digest, at that audit or a later one.                        *)
(*                                                                         *)
(* The digests of all audits are drawn at the start, and a step may read   *)
(* any report. That covers late, lost and repeated statuses. Verdicts are  *)
(* on disk, so a restart changes nothing unless it mends the state.        *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: report = { from: Int, audit: Int, digest: Int };
AuditsAliases == TRUE

CONSTANTS
    \* @type: Set(Int);
    Voters,
    \* @type: Set(Int);
    AuditPoints,
    \* @type: Set(Int);
    WrongDigests,
    \* The replicas that may restart with a sound state machine, and replay their logs.
    \* @type: Set(Int);
    Mendable

VARIABLES
    \* Each replica's digest at each audit.
    \* @type: <<Int, Int>> -> Int;
    digests,
    \* @type: Set($report);
    reports,
    \* @type: Set(Int);
    setAside,
    \* The audit over which each replica is disputed, or 0.
    \* @type: Int -> Int;
    disputed,
    \* History: the latest audit over which each replica has been disputed, or 0.
    \* @type: Int -> Int;
    doubted

Sound == 0

Digests == WrongDigests \cup {Sound}

\* @type: Set(Int) => Bool;
IsQuorum(ids) == 2 * Cardinality(ids) > Cardinality(Voters)

\* @type: (Int, Int) => Set(Int);
Reporting(audit, digest) == {q \in Voters : [from |-> q, audit |-> audit, digest |-> digest] \in reports}

\* @type: (Int, Int) => Set(Int);
Differing(p, audit) == {q \in Voters \ {p} : \E digest \in Digests \ {digests[p, audit]} : q \in Reporting(audit, digest)}

\* @type: (Int, Int) => Bool;
Outvoted(p, audit) == \E digest \in Digests \ {digests[p, audit]} : IsQuorum(Reporting(audit, digest) \ {p})

\* @type: (Int, Int) => Bool;
Shared(p, audit) == IsQuorum(Reporting(audit, digests[p, audit]))

\* @type: (Int, Int) => Bool;
MayEndDispute(p, audit) == audit >= disputed[p] /\ Shared(p, audit)

\* States that have come to differ go on differing.
DifferencesLast ==
    \A p, q \in Voters : \A i, j \in AuditPoints : i < j /\ digests[p, j] = digests[q, j] => digests[p, i] = digests[q, i]

\* @type: (<<Int, Int>> -> Int) => Set($report);
ReportsOf(all) == {[from |-> p, audit |-> i, digest |-> all[p, i]] : p \in Voters, i \in AuditPoints}

Init ==
    /\ digests \in [Voters \X AuditPoints -> Digests] /\ reports = ReportsOf(digests)
    /\ setAside = {} /\ disputed = [p \in Voters |-> 0] /\ doubted = [p \in Voters |-> 0]

-----------------------------------------------------------------------------

\* @type: (Int, Int) => Bool;
SetAside(p, audit) ==
    /\ Outvoted(p, audit)
    /\ setAside' = setAside \cup {p}
    /\ UNCHANGED <<digests, reports, disputed, doubted>>

\* @type: (Int, Int) => Bool;
Dispute(p, audit) ==
    /\ audit > disputed[p] /\ ~IsQuorum(Voters \ Differing(p, audit))
    /\ disputed' = [disputed EXCEPT ![p] = audit]
    /\ doubted' = [doubted EXCEPT ![p] = IF audit > @ THEN audit ELSE @]
    /\ UNCHANGED <<digests, reports, setAside>>

\* @type: (Int, Int) => Bool;
EndDispute(p, audit) ==
    /\ disputed[p] > 0 /\ MayEndDispute(p, audit)
    /\ disputed' = [disputed EXCEPT ![p] = 0]
    /\ UNCHANGED <<digests, reports, setAside, doubted>>

\* What the replica reported before may still arrive.
\* @type: Int => Bool;
Mend(p) ==
    /\ p \in Mendable
    /\ digests' = [key \in Voters \X AuditPoints |-> IF key[1] = p THEN Sound ELSE digests[key]]
    /\ reports' = reports \cup ReportsOf(digests')
    /\ UNCHANGED <<setAside, disputed, doubted>>

Next ==
    \E p \in Voters \ setAside :
        Mend(p) \/ \E audit \in AuditPoints : SetAside(p, audit) \/ Dispute(p, audit) \/ EndDispute(p, audit)

-----------------------------------------------------------------------------

AlwaysSound == {p \in Voters : \A report \in reports : report.from = p => report.digest = Sound}

QuorumWrongAlike == \E audit \in AuditPoints, digest \in WrongDigests : IsQuorum(Reporting(audit, digest))

\* Must fail: nothing can tell a quorum that is wrong in one way from one that is right.
SoundIsNeverSetAside == setAside \cap AlwaysSound = {}

SoundIsKept == QuorumWrongAlike \/ SoundIsNeverSetAside

\* Must fail: without a sound quorum, as when one of two replicas is wrong, the sound ones stop serving too.
SoundAlwaysServes == \A p \in AlwaysSound : disputed[p] = 0

SoundQuorumServes == IsQuorum(AlwaysSound) => SoundAlwaysServes /\ SoundIsNeverSetAside

\* Must fail: if differences vanish again, different replicas can be outvoted at different audits.
QuorumIsAlwaysKept == IsQuorum(Voters \ setAside)

\* Enough states are left to admit the others again.
QuorumIsKept == DifferencesLast /\ reports = ReportsOf(digests) => QuorumIsAlwaysKept

\* A replica that was disputed serves only with a digest that a quorum has had since.
DisputesAreSettled ==
    \A p \in Voters : disputed[p] < doubted[p] =>
        \E audit \in AuditPoints, digest \in Digests :
            audit >= doubted[p] /\ p \in Reporting(audit, digest) /\ IsQuorum(Reporting(audit, digest))

\* Must fail: mending a peer does end a dispute.
NoDisputeEnds == \A p \in AlwaysSound : disputed[p] = doubted[p]

Inductive ==
    /\ ReportsOf(digests) \subseteq reports
    /\ \A p \in Voters : disputed[p] <= doubted[p]
    /\ \A p \in setAside : \E audit \in AuditPoints : Outvoted(p, audit)
    /\ SoundQuorumServes /\ DisputesAreSettled

AnyState ==
    /\ digests \in [Voters \X AuditPoints -> Digests]
    /\ reports \in SUBSET [from : Voters, audit : AuditPoints, digest : Digests]
    /\ setAside \in SUBSET Voters
    /\ disputed \in [Voters -> AuditPoints \cup {0}] /\ doubted \in [Voters -> AuditPoints \cup {0}]
    /\ Inductive

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For Outvoted: as in the first release, those that differ need not agree.
\* @type: (Int, Int) => Bool;
QuorumDiffers(p, audit) == IsQuorum(Differing(p, audit))

\* For MayEndDispute: a digest from before the dispute will do.
\* @type: (Int, Int) => Bool;
SharedAtAnyAudit(p, audit) == Shared(p, audit)

=============================================================================
