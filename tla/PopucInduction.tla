--------------------------- MODULE PopucInduction ---------------------------
(***************************************************************************)
(* An inductive invariant of PopucSystem, under either rule. With it,      *)
(* Apalache covers runs of every length by checking a single step.         *)
(*                                                                         *)
(* Among three replicas, the recipients of the round-2 messages fix the    *)
(* outcome. Nobody hears anything after round 1 unless two replicas keep   *)
(* each other as recipients, and the outcome is then the proposals of all  *)
(* whom anyone keeps.                                                      *)
(***************************************************************************)
EXTENDS PopucSystem

Rounds == {1, 2, 3}

Phases == {"idle", "running", "deciding", "decided", "stopped"}

\* SUBSET Values, written out for the solver.
ValueSets == {{}, {"a"}, {"b"}, {"c"}, {"a", "b"}, {"a", "c"}, {"b", "c"}, Values}

\* @type: (Set($value), Set(Int)) => Bool;
AreValuesOf(values, replicas) == \A q \in Replicas : ValueOf(q) \in values <=> q \in replicas

\* @type: (Int, Int) => Bool;
Keeps(p, q) == \E m \in messages : m.from = p /\ m.round = 2 /\ q \in m.to

Linked == (Keeps(1, 2) /\ Keeps(2, 1)) \/ (Keeps(1, 3) /\ Keeps(3, 1)) \/ (Keeps(2, 3) /\ Keeps(3, 2))

Kept == {q \in Replicas : \E m \in messages : m.round = 2 /\ q \in m.to}

\* @type: Set(Int) => Bool;
TwoOrMore(ids) == (1 \in ids /\ 2 \in ids) \/ (1 \in ids /\ 3 \in ids) \/ (2 \in ids /\ 3 \in ids)

\* What the rounds have left behind. The LET makes the solver encode each name once.
RoundFacts ==
    LET linked == Linked
        kept == Kept
        started == {p \in Replicas : state[p].round > 0}
        holders == {p \in Replicas : state[p].lockRound > 0 /\ AreValuesOf(state[p].values, kept)}
        \* @type: Set($value) => Bool;
        IsOutcome(values) == linked /\ AreValuesOf(values, kept)

        \* @type: $message => Bool;
        MessageFits(m) ==
            LET all == \A q \in Replicas : q = m.from \/ q \in m.to IN
            /\ m.from \notin m.to
            /\ m.round = 1 => all /\ AreValuesOf(m.values, {m.from}) /\ m.locked = {}
            /\ m.round = 2 => /\ m.to # {} /\ m.to \subseteq started
                              /\ AreValuesOf(m.values, m.to \cup {m.from})
                              /\ \A q \in Replicas : q \in m.locked <=> all /\ q = m.from
            /\ m.round = 3 => /\ Rule = "recoverable" /\ IsOutcome(m.values)
                              /\ m.from \in m.locked /\ m.locked \subseteq holders

        \* @type: (Int, $state) => Bool;
        StateFits(p, s) ==
            LET keeps == {q \in Replicas : q = p \/ Keeps(p, q)}
                all == \A q \in Replicas : q \in keeps
                heard == \E q \in s.live : q # p
            IN  /\ \A r \in Rounds : r <= s.round <=> \E m \in messages : m.from = p /\ m.round = r
                /\ ValueOf(p) \in proposed <=> s.round > 0
                /\ s.phase = "idle" => s.round = 0
                /\ s.phase = "running" => s.round > 0
                /\ s.phase = "deciding" => Rule = "paper" /\ IsOutcome(s.values)
                /\ s.round > 0 => p \in s.live
                /\ p \in s.locked <=> s.lockRound > 0
                /\ s.round <= 1 => s.locked = {}
                /\ s.round = 1 => s.live \subseteq started /\ AreValuesOf(s.values, s.live)
                /\ s.round >= 2 => (s.lockRound = 1 <=> all) /\ (all => AreValuesOf(s.values, Replicas))
                /\ s.round = 2 =>
                     /\ s.phase = "running" => \A q \in Replicas : q \in s.suspect <=> q \notin keeps
                     /\ s.phase = "running" \/ Rule = "recoverable" => s.lockRound <= 1
                     /\ IF heard THEN IsOutcome(s.values) /\ s.locked \subseteq holders
                        ELSE AreValuesOf(s.values, keeps) /\ s.locked \subseteq {p}
                /\ s.round = 3 => /\ IsOutcome(s.values) /\ s.lockRound \in {1, 2}
                                  /\ s.locked \subseteq holders /\ s.live \subseteq s.locked
    IN  /\ \A m \in messages : MessageFits(m)
        /\ \A p \in Replicas : StateFits(p, state[p])

\* @type: Set($value) => Bool;
DecidedInRounds(values) ==
    /\ Linked /\ AreValuesOf(values, Kept)
    /\ Rule = "recoverable" => TwoOrMore({p \in Replicas : state[p].lockRound > 0 /\ state[p].values = values})

\* A state of this shape is one that AnyRounds can draw.
RoundShape ==
    /\ members = Replicas
    /\ proposed \subseteq Values
    /\ \A values \in decisions : values \subseteq Values
    /\ \A p \in Replicas :
         LET s == state[p] IN
         /\ s.phase \in Phases /\ s.round \in Rounds \cup {0} /\ s.lockRound \in Rounds \cup {0}
         /\ s.values \subseteq Values /\ s.suspect \cup s.locked \cup s.live \subseteq Replicas
    /\ \A m, n \in messages :
         /\ m.from \in Replicas /\ m.round \in Rounds
         /\ m.values \subseteq Values /\ m.locked \cup m.to \subseteq Replicas
         /\ m.from = n.from /\ m.round = n.round => m = n

\* The negations keep this one query, where Apalache would make one of each conjunct.
PopucInductive == ~(~RoundShape \/ ~RoundFacts \/ \E values \in decisions : ~DecidedInRounds(values))

\* @type: Set($value) => Bool;
BackedByLocks(values) ==
    /\ TwoOrMore({p \in Replicas : state[p].lockRound > 0 /\ state[p].values = values})
    /\ \A p \in Replicas : state[p].lockRound = 2 => state[p].values = values

LocksFit ==
    \A p, q \in Replicas :
        state[p].lockRound > 0 =>
          /\ state[p].lockRound <= 2 /\ state[p].values \subseteq proposed
          /\ state[p].lockRound = state[q].lockRound => state[p].values = state[q].values

\* All that ballots need of the rounds, under the recoverable rule.
ReadyForBallots == LocksFit /\ \A values \in decisions : BackedByLocks(values)

-----------------------------------------------------------------------------

\* Sets are drawn as rows of a relation, which is cheap for the solver.
\* @type: (Set(<<k, e>>), k, Set(e)) => Set(e);
Row(relation, key, range) == {e \in range : <<key, e>> \in relation}

AnyRounds ==
    /\ members = Replicas
    /\ proposed \in SUBSET Values
    /\ decisions \in SUBSET ValueSets
    /\ \E phase \in [Replicas -> Phases], round, lockRound \in [Replicas -> Rounds \cup {0}],
          values \in SUBSET (Replicas \X Values), suspect, locked, live \in SUBSET (Replicas \X Replicas) :
         state = [p \in Replicas |->
                    [phase |-> phase[p], round |-> round[p], lockRound |-> lockRound[p],
                     values |-> Row(values, p, Values), suspect |-> Row(suspect, p, Replicas),
                     locked |-> Row(locked, p, Replicas), live |-> Row(live, p, Replicas)]]
    /\ LET slots == Replicas \X Rounds IN
       \E values \in SUBSET (slots \X Values), locked, to \in SUBSET (slots \X Replicas) :
         messages = {[from |-> s[1], round |-> s[2], values |-> Row(values, s, Values),
                      locked |-> Row(locked, s, Replicas), to |-> Row(to, s, Replicas)] :
                     s \in {slot \in slots : slot[2] <= state[slot[1]].round}}
    /\ RoundFacts

\* Any state that satisfies the invariant.
AnyPopucState == AnyRounds /\ \A values \in decisions : DecidedInRounds(values)

\* Neither the steps nor the invariant tell one id from another, so one replica's steps stand for all.
PopucStepOfOne == RoundStep(1) \/ LearnStep(1)

\* Must fail: AnyPopucState does hold decisions, up to the last round.
NoLateDecision == decisions = {} \/ \A p \in Replicas : state[p].round < 3

=============================================================================
