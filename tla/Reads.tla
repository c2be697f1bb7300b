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

\* `at` is the answerer's instance, and `voted` whether it has voted there.
\* @type: ($answer, Int, Bool) => Bool;
Answer(a, at, voted) ==
    /\ a.upTo >= IF voted THEN at ELSE at - 1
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
