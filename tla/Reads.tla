-------------------------------- MODULE Reads --------------------------------
(***************************************************************************)
(* The read barrier, which writes nothing to disk.                         *)
(*                                                                         *)
(* A reader asks the others how far they have voted. An instance is        *)
(* decided only once a quorum of its voters has voted in it: locked or     *)
(* accepted, or under the paper's rule joined. So if a quorum of the       *)
(* voters of instance k answer with less than k, then k was undecided when *)
(* the query began, and a reader that has applied all before k is current. *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

\* @typeAlias: answer = { query: Str, id: Int, incarnation: Str, upTo: Int };
ReadsAliases == TRUE

VARIABLE
    \* No two reads share a query, so an answer is younger than its read.
    \* @type: Set($answer);
    answers

\* `at` is the answerer's instance, and `lastVote` the highest in which its disk has
\* voted. After a restart that can be the higher of the two.
\* @type: (Int, Int) => Int;
LeastAnswer(at, lastVote) == IF lastVote >= at THEN lastVote ELSE at - 1

\* @type: ($answer, Int, Int) => Bool;
Answer(a, at, lastVote) ==
    /\ a.upTo >= LeastAnswer(at, lastVote)
    /\ answers' = answers \cup {a}

\* `seats` are the voters of instance `at`, which the reader is in.
\* @type: (Str, Int, Set({ id: Int, incarnation: Str })) => Bool;
MayRead(query, at, seats) ==
    LET vouching == {s \in seats : \E a \in answers :
                       /\ a.query = query
                       /\ a.id = s.id
                       /\ a.incarnation = s.incarnation
                       /\ a.upTo < at}
    IN  2 * Cardinality(vouching) > Cardinality(seats)

=============================================================================
