-------------------------- MODULE PopucTraceReads ---------------------------
(***************************************************************************)
(* Judges queries, answers and reads by Reads, and keeps each answer until *)
(* its query is read. A query is a life's, and its number rises.           *)
(*                                                                         *)
(* Events come by instance, so the answer of a replica that lags comes     *)
(* before the query does. Such an answer is early. It must have been       *)
(* possible for it to be given after the query began.                      *)
(***************************************************************************)
EXTENDS PopucTraceEvents

VARIABLE
    \* For each life, the last query that it began and the last that it read.
    \* And the answers to queries that are yet to be read.
    \* @type: $queries;
    queries

\* @type: Int => $progress;
Progress(life) == IF life \in DOMAIN queries.progress THEN queries.progress[life] ELSE [begun |-> 0, spent |-> 0]

\* An event counts its query from the last that the asker read.
\* @type: $event => Int;
Number(e) == Progress(e.asker).spent + e.number

\* Reads is given the answers to one query at a time, so one name serves for all.
\* @type: ($seat, Int) => $answer;
AnswerOf(disk, upTo) == [query |-> "query", id |-> disk.id, incarnation |-> disk.incarnation, upTo |-> upTo]

\* @type: $event => Set($answer);
AnswersTo(e) ==
    LET n == Number(e) IN
    {AnswerOf(a.disk, a.upTo) : a \in {a \in queries.held : a.asker = e.asker /\ a.first <= n /\ n <= a.last}}

\* @type: $event => Bool;
OwnsQuery(e) ==
    /\ IsHere(e)
    /\ Require("the query names this replica and this life, and its number rises", e.asker = e.life /\ e.number > 0)

\* @type: $event => Bool;
AskStep(e) ==
    \E n \in {Number(e)} :
    /\ OwnsQuery(e)
    /\ Require("the query has not begun before", n > Progress(e.life).begun)
    /\ Require("nobody has answered the query before it begins",
               \A a \in queries.held : ~(a.asker = e.life /\ a.last >= n /\ a.at = instance))
    /\ queries' = [queries EXCEPT !.progress = (e.life :> [Progress(e.life) EXCEPT !.begun = n]) @@ @]
    /\ UNCHANGED answers

\* @type: Int => Bool;
Voted(p) == IF Rule = "paper" THEN state[p].phase # "idle" ELSE VoteOf(p) # NoVote

\* The highest instance in which the disk has voted, if that matters here.
\* @type: $event => Int;
LastVote(e) == IF LifeOf(e).votedBefore > instance THEN LifeOf(e).votedBefore ELSE IF Voted(Self(e)) THEN instance ELSE 0

\* A replica that lags may answer thousands of queries before one is read. So an
\* answer joins the one before it, if no read from this instance on can tell them apart.
\* @type: (Int, Int, $seat, Int) => Set($answered);
HeldWith(asker, n, disk, upTo) ==
    LET own == {a \in queries.held : a.asker = asker /\ a.disk = disk}
        joined == {a \in own : a.last = n - 1 /\ (a.upTo = upTo \/ (a.upTo < upTo /\ upTo < instance))}
        firsts == {n} \cup {a.first : a \in joined}
    IN  IF \E a \in own : a.first <= n /\ n <= a.last /\ a.upTo <= upTo THEN queries.held
        ELSE (queries.held \ joined) \cup
             {[asker |-> asker, first |-> CHOOSE k \in firsts : \A other \in firsts : k <= other,
               last |-> n, disk |-> disk, upTo |-> upTo, at |-> instance]}

\* The asker is 0 if no life that is still to be judged has that query.
\* @type: $event => Bool;
AnswerStep(e) ==
    /\ IsVoter(e)
    /\ Answer(AnswerOf(LifeOf(e).disk, instance + e.upTo), instance, LastVote(e))
    /\ queries' = IF e.asker = 0 \/ e.number <= 0 THEN queries
                  ELSE [queries EXCEPT !.held = HeldWith(e.asker, Number(e), LifeOf(e).disk, instance + e.upTo)]

\* @type: $event => Bool;
ReadStep(e) ==
    \E n \in {Number(e)} :
    /\ OwnsQuery(e)
    /\ Require("the query has begun in this life", LifeOf(e).format = 1 \/ n <= Progress(e.life).begun)
    /\ answers' = AnswersTo(e)
    /\ \E at \in {instance} :
       \E seats \in {VotingSeats(ledgers[at])} : MayRead("query", at, seats)'
    /\ queries' = [progress |-> (e.life :> [Progress(e.life) EXCEPT !.spent = n]) @@ queries.progress,
                   held |-> {a \in queries.held : a.asker # e.life \/ a.last > n}]

\* A query of a later instance began after this one was decided. So the decision
\* cannot have needed the vote of a disk that answered that query, and voted afterwards.
EarlyAnswersCameInTime ==
    LET early == {a \in queries.held : Lives[a.asker].format > 1 /\ a.last > Progress(a.asker).begun}
        late == {a.disk.id : a \in {a \in early : a.upTo < instance /\ a.disk \in ledgers[instance].seats}}
    IN  decisions = {} \/ late = {} \/ Cardinality({p \in members \ late : Voted(p)}) >= Quorum

\* @type: $event => Bool;
AdvanceQueries(e) ==
    /\ Require("the query had begun: it is of a later instance, which needed a vote that came after this answer",
               EarlyAnswersCameInTime)
    /\ queries' = IF e.gone = {} THEN queries
                  ELSE [progress |-> Restricted(queries.progress, DOMAIN queries.progress \ e.gone),
                        held |-> {a \in queries.held : a.asker \notin e.gone}]

=============================================================================
