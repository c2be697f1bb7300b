--------------------------- MODULE RecoverySystem ---------------------------
(***************************************************************************)
(* Three replicas run one instance, with ballots and restarts at any time. *)
(***************************************************************************)
EXTENDS Recovery, PopucSystem

CONSTANTS
    \* @type: Set(Int);
    Ballots,
    \* The replicas that may propose. The others only answer ballots.
    \* @type: Set(Int);
    Proposers

\* @type: <<<<Set(Int), Int -> $state, Set($message), Set($value), Set(Set($value))>>,
\*          <<Int -> Int, Int -> $vote, Set(Int), Set($promise), Set($accept), Set($ack)>>>>;
vars == <<roundVars, ballotVars>>

Init == InitPopuc /\ InitBallots(Replicas)

Quorums == {{1, 2}, {1, 3}, {2, 3}, {1, 2, 3}}

\* What a ballot may try to carry. SafeAt then says what it can.
Candidates == SUBSET Values

\* @type: Int => Bool;
BallotStep(p) ==
    \/ Restart(p)
    \/ \E b \in Ballots : Promise(p, b)
    \/ \E m \in accepts : Acknowledge(p, m) \/ \E q \in Quorums : Choose(p, m, q)

\* Accept demands this too. Asking first spares TLC the candidates.
\* @type: (Int, Set(Int)) => Bool;
Answered(b, quorum) == \A q \in quorum : promised[q] >= b

CoordinatorStep ==
    \E b \in Ballots :
        \/ Prepare(b)
        \/ \E q \in Quorums : Answered(b, q) /\ \E values \in Candidates : Accept(b, q, values)

Next ==
    \/ \E p \in Proposers : RoundStep(p) /\ UNCHANGED ballotVars
    \/ \E p \in Replicas : BallotStep(p) \/ (LearnStep(p) /\ UNCHANGED ballotVars)
    \/ CoordinatorStep

-----------------------------------------------------------------------------
(* Progress. After any past, the replicas in Stable talk to each other, and  *)
(* one of them runs a ballot that nobody outbids. Nothing else is fair.      *)

Stable == {2, 3}

LastBallot == CHOOSE b \in Ballots : \A other \in Ballots : b >= other

StableStep ==
    \/ Prepare(LastBallot)
    \/ \E values \in Candidates : Accept(LastBallot, Stable, values)
    \/ \E p \in Stable :
         \/ Promise(p, LastBallot)
         \/ \E m \in accepts :
              /\ m.ballot = LastBallot
              /\ \/ accepted[p].ballot < LastBallot /\ Acknowledge(p, m)
                 \/ decisions = {} /\ Choose(p, m, Stable)

Spec == Init /\ [][Next]_vars /\ WF_vars(StableStep)

\* Learn then takes the decision to the others, in one step each.
Progress == <>(decisions # {})

-----------------------------------------------------------------------------
(* For TLC. *)

\* For Candidates: a ballot that meets no vote carries nothing, or all it may.
FewCandidates == {{}, proposed} \cup {m.vote.values : m \in promises}

\* The promises of a ballot are read only until it has a value.
\* @type: <<<<Int -> $state, Int -> Set($message), Set($value), Set(Set($value))>>,
\*          Int -> Int, Int -> $vote, Set(Int), Set($promise), Set($accept), Set($ack)>>;
View == <<RoundsView, promised, accepted, prepares,
          {m \in promises : \A a \in accepts : a.ballot # m.ballot}, accepts, acks>>

-----------------------------------------------------------------------------
(* Faults. *)

\* A few of the runs of Next, among which TLC finds a deep violation sooner.
NextRoundsFirst ==
    IF decisions = {}
    THEN \/ \E p \in Proposers : RoundStep(p) /\ UNCHANGED ballotVars
         \/ state[1].round = 2 /\ Restart(1)
    ELSE StableStep \/ \E m \in accepts : Choose(2, m, Stable)

\* For Stable: fewer than a quorum.
Minority == {3}

\* For Candidates and SafeAt: a ballot carries what nobody proposed.
AllValues == {Values}

\* @type: (Int, Set(Int), Set($value)) => Bool;
AnythingGoes(b, quorum, values) == \A q \in quorum : \E m \in PromisesOf(b, quorum) : m.from = q

\* For Prepare: ballots under the paper's rule too.
\* @type: Int => Bool;
PrepareUnderAnyRule(b) ==
    /\ prepares' = prepares \cup {b}
    /\ UNCHANGED <<roundVars, promised, accepted, promises, accepts, acks>>

\* For Outranks: any lock is as good as the highest.
\* @type: ($vote, $vote) => Bool;
AnyLock(a, b) == a.ballot > b.ballot \/ (a # NoVote /\ b = NoVote)

\* For Stop: whoever answers a ballot goes on in the rounds.
\* @type: Int => Bool;
GoOn(p) == UNCHANGED roundVars

\* For Restart: the vote was not on disk.
\* @type: Int => Bool;
RestartForgetting(p) ==
    /\ state' = [state EXCEPT ![p] = [Idle EXCEPT !.phase = "stopped"]]
    /\ accepted' = [accepted EXCEPT ![p] = NoVote]
    /\ UNCHANGED <<members, messages, proposed, decisions, promised, prepares, promises, accepts, acks>>

\* For Restart: with nothing on disk, a replica takes the instance for new.
\* @type: Int => Bool;
RestartRejoining(p) ==
    /\ IF VoteOf(p) = NoVote /\ promised[p] = 0
       THEN state' = [state EXCEPT ![p] = Idle] /\ UNCHANGED <<members, messages, proposed, decisions>>
       ELSE Stop(p)
    /\ UNCHANGED ballotVars

=============================================================================
