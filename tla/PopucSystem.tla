---------------------------- MODULE PopucSystem ----------------------------
(***************************************************************************)
(* Three replicas run one instance of Popuc, with no assumption at all:    *)
(* any of them may crash, and any message may be late, lost or repeated.   *)
(***************************************************************************)
EXTENDS Popuc

Replicas == {1, 2, 3}

\* @type: Int => $value;
ValueOf(p) == IF p = 1 THEN "a" ELSE IF p = 2 THEN "b" ELSE "c"

Values == {ValueOf(p) : p \in Replicas}

InitPopuc == InitRounds(Replicas)

\* @type: Int => Bool;
RoundStep(p) ==
    \/ Propose(p, ValueOf(p))
    \/ Timeout(p)
    \/ Decide(p)
    \/ \E m \in messages : Receive(p, m) \/ CatchUp(p, m)

\* @type: Int => Bool;
LearnStep(p) == state[p].phase # "decided" /\ \E values \in decisions : Learn(p, values)

NextPopuc == \E p \in Replicas : RoundStep(p) \/ LearnStep(p)

-----------------------------------------------------------------------------
(* TLC takes two states with the same view for one. The view leaves out only *)
(* what no step and no property of these models can read again.              *)

\* @type: (Int, $message) => Bool;
Unread(p, m) == p \in m.to /\ Admits(state[p], m) /\ Merged(state[p], m) # state[p]

\* @type: Int => Set($message);
Mail(p) ==
    IF state[p].phase = "idle" \/ InRounds(p)
    THEN {[m EXCEPT !.to = {}] :
             m \in {n \in messages : Unread(p, n) \/ (p \in n.to /\ n.round > state[p].round)}}
    ELSE {}

\* A replica that is out of the rounds is its lock, and nothing more.
\* @type: Int => $state;
Remains(p) ==
    LET s == state[p] IN
    IF s.phase \notin {"stopped", "decided"} THEN s
    ELSE [Idle EXCEPT !.phase = "stopped", !.lockRound = s.lockRound,
                      !.values = IF s.lockRound > 0 THEN s.values ELSE {}]

\* @type: <<Int -> $state, Int -> Set($message), Set($value), Set(Set($value))>>;
RoundsView == <<[p \in Replicas |-> Remains(p)], [p \in Replicas |-> Mail(p)], proposed, decisions>>

-----------------------------------------------------------------------------
(* Faults. A model that must fail puts one in the place of a definition. *)

\* For Recipients: send to suspects too.
\* @type: (Int, $state) => Set(Int);
Multicast(p, s) == members \ {p}

\* For Started: take everyone's proposal for granted.
\* @type: (Int, $value) => $state;
Presuming(p, v) == [Idle EXCEPT !.phase = "running", !.round = 1, !.values = Values, !.live = {p}]

=============================================================================
