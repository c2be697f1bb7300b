----------------------------- MODULE PopucSync -----------------------------
(***************************************************************************)
(* Popuc under the paper's assumption for liveness. At most T replicas     *)
(* crash or omit, and no timer ends a round before the correct replicas    *)
(* have exchanged its messages. The order of events is otherwise free.     *)
(*                                                                         *)
(* Nobody is told the decision here: each correct replica must reach it.   *)
(***************************************************************************)
EXTENDS PopucSystem

VARIABLE
    \* @type: Set(Int);
    faulty

\* @type: <<<<Set(Int), Int -> $state, Set($message), Set($value), Set(Set($value))>>, Set(Int)>>;
vars == <<roundVars, faulty>>

Correct == Replicas \ faulty

\* No step tells one id from another, so the faulty replica can be named 3.
Init == InitPopuc /\ faulty \in {{}, {3}}

\* @type: Int => Bool;
Exchanged(round) ==
    \A p \in Correct :
        /\ state[p].phase # "idle"
        /\ InRounds(p) =>
             /\ state[p].round >= round
             /\ \A m \in messages : m.from \in Correct /\ m.round = round => ~Unread(p, m)

\* A round also ends on evidence, with no wait for the timer.
\* @type: Int => Bool;
MayClose(p) == Exchanged(state[p].round) \/ members \ state[p].suspect \subseteq state[p].live

\* So a message of the next round can come early, and is held back until then.
\* With timers alone, as in the paper, none comes early.
\* @type: Int => Bool;
MayCatchUp(p) == MayClose(p)

\* @type: Int => Bool;
TimelyStep(p) ==
    \/ Propose(p, ValueOf(p))
    \/ Decide(p)
    \/ MayClose(p) /\ Timeout(p)
    \/ \E m \in messages : Receive(p, m) \/ (MayCatchUp(p) /\ CatchUp(p, m))

Next == (\E p \in Replicas : TimelyStep(p)) /\ UNCHANGED faulty

\* A correct replica need not receive from a faulty one, which may have omitted.
\* @type: Int => Bool;
Duty(p) ==
    /\ p \in Correct
    /\ \/ Propose(p, ValueOf(p))
       \/ Decide(p)
       \/ Exchanged(state[p].round) /\ Timeout(p)
       \/ \E m \in messages : m.from \in Correct /\ Receive(p, m)
    /\ UNCHANGED faulty

\* Runs are finite, so fairness to all correct replicas at once is fairness to each.
Spec == Init /\ [][Next]_vars /\ WF_vars(\E p \in Replicas : Duty(p))

-----------------------------------------------------------------------------

Termination == <>(\A p \in Correct : state[p].phase = "decided")

RoundBound ==
    \A p \in Correct : /\ state[p].round <= Cardinality(faulty) + 2
                       /\ state[p].round <= IF Rule = "paper" THEN T + 1 ELSE T + 2

\* Must fail under the recoverable rule: it does need its extra round.
PaperRoundBound == \A p \in Correct : state[p].round <= T + 1

-----------------------------------------------------------------------------
(* Faults. *)

\* For MayClose: timers that are too short. For MayCatchUp: no holding back.
\* @type: Int => Bool;
AtAnyTime(p) == TRUE

\* The paper to the letter. A round-1 message makes an idle replica close round 0
\* and send its empty V. Its propose comes in time, and overwrites what it merged.
\* @type: (Int, $message) => Bool;
PulledIn(p, m) ==
    LET empty == [Started(p, ValueOf(p)) EXCEPT !.values = {}] IN
    /\ state[p].phase = "idle" /\ m.round = 1
    /\ state' = [state EXCEPT ![p] = Merged(empty, m)]
    /\ Send(p, empty)
    /\ UNCHANGED <<members, proposed, decisions>>

\* @type: Int => Bool;
Overwrite(p) ==
    /\ state' = [state EXCEPT ![p].values = {ValueOf(p)}]
    /\ proposed' = proposed \cup {ValueOf(p)}
    /\ UNCHANGED <<members, messages, decisions>>

\* Only propose starts the timer. With no fault, round 2 would bring the lost values back.
NextOverwriting ==
    /\ faulty # {} /\ UNCHANGED faulty
    /\ \E p \in Replicas :
         \/ \E m \in messages : PulledIn(p, m)
         \/ IF state[p].phase = "running" /\ ValueOf(p) \notin proposed
            THEN Overwrite(p)
            ELSE TimelyStep(p)

=============================================================================
