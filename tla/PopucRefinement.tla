-------------------------- MODULE PopucRefinement --------------------------
(***************************************************************************)
(* Popuc, event by event, refines PopucRounds, round by round.             *)
(*                                                                         *)
(* One replica may decide before another has proposed, so no function of   *)
(* the present state gives a round-level state. A history does: it keeps   *)
(* what each replica held when it closed each round. After any event the   *)
(* run may halt. The history is then read as a round-level run, in which a *)
(* replica crashes in the first round that it did not close, and that run  *)
(* is played to PopucRounds' own Init and Next, one round a step.          *)
(***************************************************************************)
EXTENDS PopucSystem, Sequences

(*
  @typeAlias: row = { status: Str, r: Int, V: Set(Int), suspect: Set(Int), locked: Set(Int),
                      lockRound: Int, lockValue: Set(Int) };
  @typeAlias: stage = { round: Int, proposed: Set(Int), rows: Int -> $row };
*)
PopucRefinementAliases == TRUE

VARIABLES
    \* Each replica's state just after each of its closes.
    \* @type: Int -> Seq($state);
    closes,
    \* The round-level states that have yet to be played. Empty until the halt.
    \* @type: Seq($stage);
    run

Now == Head(run)

Rounds == INSTANCE PopucRounds WITH
    N <- 3, Faults <- {3}, Followed <- Replicas, Flaw <- "none", faulty <- Replicas,
    round <- Now.round,
    proposed <- Now.proposed,
    status <- [p \in Replicas |-> Now.rows[p].status],
    r <- [p \in Replicas |-> Now.rows[p].r],
    V <- [p \in Replicas |-> Now.rows[p].V],
    suspect <- [p \in Replicas |-> Now.rows[p].suspect],
    locked <- [p \in Replicas |-> Now.rows[p].locked],
    lockRound <- [p \in Replicas |-> Now.rows[p].lockRound],
    lockValue <- [p \in Replicas |-> Now.rows[p].lockValue]

-----------------------------------------------------------------------------
(* The mapping. *)

\* At the round level, p proposes the value p.
\* @type: Set($value) => Set(Int);
Proposers(values) == {p \in Replicas : ValueOf(p) \in values}

\* @type: (Int, $state) => Bool;
KnowsLockQuorum(p, s) == Rule = "recoverable" /\ p \in s.locked /\ Cardinality(s.locked) >= Quorum

\* @type: (Int, $state) => Str;
StatusAtClose(p, s) ==
    IF s.phase = "stopped" THEN "quit"
    ELSE IF s.phase = "deciding" \/ KnowsLockQuorum(p, s) THEN "decided"
    ELSE "running"

\* @type: (Int, $state, Str, Set(Int)) => $row;
RowOf(p, s, status, suspect) ==
    [status |-> status, r |-> IF s.round = 0 THEN 1 ELSE s.round, V |-> Proposers(s.values),
     suspect |-> suspect, locked |-> s.locked, lockRound |-> s.lockRound,
     lockValue |-> IF s.lockRound = 0 THEN {} ELSE Proposers(closes[p][s.lockRound].values)]

\* Replica p once k rounds are over.
\* @type: (Int, Int) => $row;
RowAfter(p, k) ==
    LET closed == Len(closes[p])
        last == closes[p][closed]
    IN  IF state[p].round = 0 THEN RowOf(p, Idle, "crashed", {})
        ELSE IF k = 0 THEN RowOf(p, Started(p, ValueOf(p)), "running", {})
        ELSE IF k <= closed THEN
            LET s == closes[p][k] IN RowOf(p, s, StatusAtClose(p, s), IF s.phase = "running" THEN s.suspect ELSE {})
        ELSE IF closed > 0 /\ StatusAtClose(p, last) # "running" THEN RowOf(p, last, StatusAtClose(p, last), {})
        ELSE RowOf(p, state[p], IF KnowsLockQuorum(p, state[p]) THEN "decided" ELSE "crashed", {})

\* @type: Int => $stage;
StageAfter(k) == [round |-> k + 1, proposed |-> Proposers(proposed), rows |-> [p \in Replicas |-> RowAfter(p, k)]]

\* @type: Seq($stage);
WholeRun ==
    IF Rule = "paper" THEN <<StageAfter(0), StageAfter(1), StageAfter(2)>>
    ELSE <<StageAfter(0), StageAfter(1), StageAfter(2), StageAfter(3)>>

-----------------------------------------------------------------------------

Init == InitPopuc /\ closes = [p \in Replicas |-> <<>>] /\ run = <<>>

\* @type: Int => Bool;
EndsRound(p) ==
    /\ state[p].phase = "running"
    /\ state'[p].round > state[p].round \/ state'[p].phase \in {"stopped", "deciding"}

\* The history only watches: it rules out no step of Popuc.
Event ==
    /\ run = <<>> /\ UNCHANGED run
    /\ NextPopuc
    /\ closes' = [p \in Replicas |-> IF EndsRound(p) THEN Append(closes[p], Closed(p, state[p])) ELSE closes[p]]

Halt == run = <<>> /\ run' = WholeRun /\ UNCHANGED <<roundVars, closes>>

Play == Len(run) > 1 /\ run' = Tail(run) /\ UNCHANGED <<roundVars, closes>>

Next == Event \/ Halt \/ Play

\* The run that is played is one of PopucRounds.
Refines == [][run' # run => IF run = <<>> THEN Rounds!Init' ELSE Rounds!Next]_run

\* And it ends as the events did: with the same proposals, values and locks, and with every decision.
EndsAlike ==
    run = <<>> =>
        \E end \in {StageAfter(Rounds!LastRound)} :
            /\ \A p \in Replicas : /\ end.rows[p].V = Proposers(state[p].values)
                                   /\ end.rows[p].lockRound = state[p].lockRound
            /\ \A values \in decisions :
                 \E p \in Replicas : end.rows[p].status = "decided" /\ end.rows[p].V = Proposers(values)

\* For TLC. After the halt only `run` is read, so each round-level step is judged once.
\* @type: <<Seq($stage), Set(<<Int -> $state, Set($message), Set($value), Set(Set($value)), Int -> Seq($state)>>)>>;
View == <<run, IF run = <<>> THEN {<<state, messages, proposed, decisions, closes>>} ELSE {}>>

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For Admits: a message of an earlier round is merged.
\* @type: ($state, $message) => Bool;
AdmitsLate(s, m) == s.phase = "running" /\ m.round <= s.round /\ m.from \notin s.suspect

\* For CanDecide: a replica's own lock is enough.
\* @type: Int => Bool;
OwnLockDecides(p) == state[p].phase = "running" /\ p \in state[p].locked

=============================================================================
