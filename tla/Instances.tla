----------------------------- MODULE Instances -----------------------------
(***************************************************************************)
(* Instances of Popuc back to back, on timers, as in the paper's POPTOB: a *)
(* replica proposes in the next instance as soon as it decides.            *)
(*                                                                         *)
(* The network is as kind as can be. Clocks are perfect, all start at once,*)
(* a message takes one tick, and a round lasts the paper's three. Messages *)
(* of a later round or instance are held back until their time. A single   *)
(* replica is faulty, and only fails to send.                              *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: letter = { instance: Int, message: $message };
InstancesAliases == TRUE

CONSTANTS
    \* @type: Str;
    Rule,
    \* Replica 1 is the faulty one.
    \* @type: Set(Int);
    Replicas,
    \* @type: Int;
    LastInstance

RoundTicks == 3

VARIABLES
    \* @type: Int -> Int;
    at,
    \* @type: Int -> $state;
    state,
    \* The ticks that are left of each replica's round.
    \* @type: Int -> Int;
    timer,
    \* @type: Set($letter);
    flying,
    \* @type: Int -> Set($letter);
    inbox

\* Only timing matters here, so all propose one value.
P == INSTANCE Popuc WITH members <- Replicas, messages <- {l.message : l \in flying},
                         proposed <- {"v"}, decisions <- {{"v"}}

Correct == Replicas \ {1}

Init ==
    /\ at = [p \in Replicas |-> 1]
    /\ state = [p \in Replicas |-> P!Started(p, "v")]
    /\ timer = [p \in Replicas |-> RoundTicks]
    /\ flying = {[instance |-> 1, message |-> P!MessageOf(p, P!Started(p, "v"))] : p \in Replicas}
    /\ inbox = [p \in Replicas |-> {}]

\* @type: (Int, Int, $state) => Bool;
Open(p, k, s) ==
    /\ at' = [at EXCEPT ![p] = k]
    /\ state' = [state EXCEPT ![p] = s]
    /\ timer' = [timer EXCEPT ![p] = RoundTicks]
    /\ flying' = flying \cup {[instance |-> k, message |-> P!MessageOf(p, s)]}
    /\ inbox' = [inbox EXCEPT ![p] = {l \in @ : l.instance >= k}]

\* @type: Int => Set($letter);
Due(p) == {l \in inbox[p] : l.instance = at[p] /\ P!Admits(state[p], l.message)}

\* @type: Int => Bool;
Busy(p) == IF P!CanDecide(p) THEN at[p] < LastInstance
           ELSE P!InRounds(p) /\ (Due(p) # {} \/ timer[p] = 0)

\* @type: Int => Bool;
Step(p) ==
    IF P!CanDecide(p) THEN Open(p, at[p] + 1, P!Started(p, "v"))
    ELSE IF Due(p) = {} THEN Open(p, at[p], P!Closed(p, state[p]))
    ELSE LET l == CHOOSE letter \in Due(p) : TRUE IN
         /\ state' = [state EXCEPT ![p] = P!Merged(@, l.message)]
         /\ inbox' = [inbox EXCEPT ![p] = @ \ {l}]
         /\ UNCHANGED <<at, timer, flying>>

Tick ==
    /\ \E omitted \in SUBSET Correct :
         inbox' = [p \in Replicas |-> inbox[p] \cup
                     {l \in flying : p \in l.message.to /\ ~(l.message.from = 1 /\ p \in omitted)}]
    /\ flying' = {}
    /\ timer' = [p \in Replicas |-> IF timer[p] > 0 THEN timer[p] - 1 ELSE 0]
    /\ UNCHANGED <<at, state>>

\* Steps take no time, and those of different replicas commute, so any one order will do.
Next ==
    LET busy == {p \in Replicas : Busy(p)} IN
    IF busy = {} THEN Tick ELSE Step(CHOOSE p \in busy : TRUE)

-----------------------------------------------------------------------------

NoFalseSuspicion == \A p \in Correct : state[p].suspect \cap Correct = {}

NoCorrectQuits == \A p \in Correct : state[p].phase # "stopped"

=============================================================================
