------------------------------- MODULE Popuc -------------------------------
(***************************************************************************)
(* One instance of POPUC, event by event, as in the paper's appendix.      *)
(*                                                                         *)
(* Faults need no actions. A sent message stays in `messages` for ever and *)
(* may be received late, twice or never; a timer may fire at any moment;   *)
(* a crashed replica is one that takes no more steps.                      *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

(*
  @typeAlias: value = Str;
  @typeAlias: state = { phase: Str, round: Int, values: Set($value), suspect: Set(Int),
                        locked: Set(Int), live: Set(Int), lockRound: Int };
  @typeAlias: message = { from: Int, round: Int, values: Set($value), locked: Set(Int),
                          to: Set(Int) };
*)
PopucAliases == TRUE

CONSTANT
    \* "paper", or "recoverable": only a quorum of locks decides, at once.
    \* @type: Str;
    Rule

VARIABLES
    \* Fixed within an instance. It is a variable since a trace spans many.
    \* @type: Set(Int);
    members,
    \* @type: Int -> $state;
    state,
    \* @type: Set($message);
    messages,
    \* @type: Set($value);
    proposed,
    \* Every set that anyone has decided, faulty replicas included.
    \* @type: Set(Set($value));
    decisions

\* @type: <<Set(Int), Int -> $state, Set($message), Set($value), Set(Set($value))>>;
roundVars == <<members, state, messages, proposed, decisions>>

T == (Cardinality(members) - 1) \div 2
Quorum == Cardinality(members) - T

\* The phases are idle, running, deciding (the paper's rule has fired), decided
\* and stopped. lockRound is the round whose close locked the replica, or 0.
\* @type: $state;
Idle == [phase |-> "idle", round |-> 0, values |-> {}, suspect |-> {},
         locked |-> {}, live |-> {}, lockRound |-> 0]

\* @type: Set(Int) => Bool;
InitRounds(replicas) ==
    /\ members = replicas
    /\ state = [p \in replicas |-> Idle]
    /\ messages = {}
    /\ proposed = {}
    /\ decisions = {}

-----------------------------------------------------------------------------

\* The paper's propose and the close of its round 0, which can only send. As
\* one step they leave no moment at which a merged value could be overwritten.
\* @type: (Int, $value) => $state;
Started(p, v) == [Idle EXCEPT !.phase = "running", !.round = 1, !.values = {v}, !.live = {p}]

\* The body of the paper's timeout, up to the send.
\* @type: (Int, $state) => $state;
Closed(p, s) ==
    LET suspect == members \ s.live
        locks == p \notin s.locked /\ (s.round > Cardinality(suspect) \/ s.locked # {})
        locked == IF locks THEN s.locked \cup {p} ELSE s.locked
        after == [s EXCEPT !.suspect = suspect, !.locked = locked,
                           !.lockRound = IF locks THEN s.round ELSE s.lockRound]
        paperDecides == (p \in s.locked /\ Cardinality(s.locked) > T) \/ s.round > T
    IN  IF Cardinality(suspect) > T THEN [s EXCEPT !.phase = "stopped", !.suspect = suspect]
        ELSE IF Rule = "paper" /\ paperDecides THEN [after EXCEPT !.phase = "deciding"]
        ELSE [after EXCEPT !.round = s.round + 1, !.live = {p} \cup locked]

\* @type: ($state, $message) => Bool;
Admits(s, m) == s.phase = "running" /\ m.round = s.round /\ m.from \notin s.suspect

\* @type: ($state, $message) => $state;
Merged(s, m) == [s EXCEPT !.values = @ \cup m.values, !.locked = @ \cup m.locked,
                          !.live = @ \cup {m.from} \cup m.locked]

\* @type: (Int, $state, $message) => $state;
CaughtUp(p, s, m) == LET c == Closed(p, s) IN IF Admits(c, m) THEN Merged(c, m) ELSE c

\* Leaving out the suspects is a safety rule, not a saving.
\* @type: (Int, $state) => Set(Int);
Recipients(p, s) == IF s.phase = "running" THEN (members \ s.suspect) \ {p} ELSE {}

\* @type: (Int, $state) => $message;
MessageOf(p, s) == [from |-> p, round |-> s.round, values |-> s.values,
                    locked |-> s.locked, to |-> Recipients(p, s)]

\* @type: (Int, $state) => Bool;
Send(p, s) == messages' = IF s.phase = "running" THEN messages \cup {MessageOf(p, s)} ELSE messages

\* A running replica that is in its own locked set has already sent that fact,
\* so nobody suspects it for falling silent once it decides.
\* @type: Int => Bool;
CanDecide(p) ==
    LET s == state[p] IN
    \/ s.phase = "deciding"
    \/ /\ Rule = "recoverable"
       /\ s.phase = "running"
       /\ p \in s.locked
       /\ Cardinality(s.locked) >= Quorum

\* @type: Int => Bool;
InRounds(p) == state[p].phase = "running" /\ ~CanDecide(p)

-----------------------------------------------------------------------------

\* Also how a round-1 message pulls an idle replica in: it proposes, then receives.
\* @type: (Int, $value) => Bool;
Propose(p, v) ==
    /\ state[p].phase = "idle"
    /\ state' = [state EXCEPT ![p] = Started(p, v)]
    /\ Send(p, Started(p, v))
    /\ proposed' = proposed \cup {v}
    /\ UNCHANGED <<members, decisions>>

\* Closing a round because everyone expected was heard is this step too.
\* @type: Int => Bool;
Timeout(p) ==
    /\ InRounds(p)
    /\ state' = [state EXCEPT ![p] = Closed(p, @)]
    /\ Send(p, Closed(p, state[p]))
    /\ UNCHANGED <<members, proposed, decisions>>

\* @type: (Int, $message) => Bool;
Receive(p, m) ==
    /\ InRounds(p)
    /\ p \in m.to
    /\ Admits(state[p], m)
    /\ state' = [state EXCEPT ![p] = Merged(@, m)]
    /\ UNCHANGED <<members, messages, proposed, decisions>>

\* @type: (Int, $message) => Bool;
CatchUp(p, m) ==
    /\ InRounds(p)
    /\ p \in m.to
    /\ m.round = state[p].round + 1
    /\ state' = [state EXCEPT ![p] = CaughtUp(p, @, m)]
    /\ Send(p, Closed(p, state[p]))
    /\ UNCHANGED <<members, proposed, decisions>>

\* @type: (Int, Set($value)) => Bool;
RecordDecision(p, values) ==
    /\ state' = [state EXCEPT ![p].phase = "decided"]
    /\ decisions' = decisions \cup {values}
    /\ UNCHANGED <<members, messages, proposed>>

\* @type: Int => Bool;
Decide(p) == CanDecide(p) /\ RecordDecision(p, state[p].values)

\* A replica that quit or lags is told the decision by one that has it.
\* @type: (Int, Set($value)) => Bool;
Learn(p, values) == values \in decisions /\ RecordDecision(p, values)

-----------------------------------------------------------------------------

Validity == \A values \in decisions : values \subseteq proposed

UniformAgreement == \A a, b \in decisions : a = b

=============================================================================
