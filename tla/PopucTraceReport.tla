-------------------------- MODULE PopucTraceReport --------------------------
(***************************************************************************)
(* Prints the verdict on each segment, and why an event is no step. The    *)
(* reasons restate guards for the reader: no verdict depends on them.      *)
(***************************************************************************)
EXTENDS PopucTrace

\* @type: $event => Bool;
RoundGuards(e) ==
    LET p == Self(e) IN
    /\ Require("InRounds(p): the replica is running, and cannot yet decide", InRounds(p))
    /\ e.kind # "timeout" =>
         /\ Require("m \\in messages: the sender sent a message in that round", Named(e) # {})
         /\ Require("p \\in m.to: the message was sent to this replica", \E m \in Named(e) : p \in m.to)
         /\ Same("round", state[p].round + (IF e.kind = "catchup" THEN 1 ELSE 0), e.round)
         /\ e.kind = "receive" => Require("Admits: the sender is not a suspect", e.from \notin state[p].suspect)

\* @type: $event => Bool;
IsQuorum(e) == Require("Cardinality(quorum) >= Quorum", Cardinality(e.quorum) >= Quorum)

\* @type: $event => Bool;
Guards(e) ==
    LET p == Self(e) IN
    CASE e.kind \in {"receive", "timeout", "catchup"} -> RoundGuards(e)
      [] e.kind = "propose" ->
           /\ Require("the replica is idle: it has not proposed, restarted or answered a ballot", state[p].phase = "idle")
           /\ Require("batches \\subseteq sent: each batch was broadcast, and is not yet superseded",
                      SetOf(e.batches) \subseteq sent)
      [] e.kind = "decide" -> Require("CanDecide(p)", CanDecide(p))
      [] e.kind = "learn" -> Require("values \\in decisions: some replica has decided", decisions # {})
      [] e.kind = "prepare" -> Require("Rule = recoverable: the paper's rule has no ballots", Rule = "recoverable")
      [] e.kind = "promise" ->
           /\ Require("b \\in prepares: the ballot was prepared", e.ballot \in prepares)
           /\ Require("b > promised[p]", e.ballot > promised[p])
      [] e.kind = "accept" ->
           /\ Require("the ballot has no accept yet", \A m \in accepts : m.ballot # e.ballot)
           /\ IsQuorum(e)
           /\ Require("each of the quorum has promised", \A q \in e.quorum : PromisesOf(e.ballot, {q}) # {})
           /\ Require("SafeAt: the values are the quorum's highest vote, or were proposed if it has none",
                      SafeAt(e.ballot, e.quorum, e.values))
      [] e.kind = "acknowledge" -> Require("m.ballot >= promised[p]", e.ballot >= promised[p])
      [] e.kind = "choose" ->
           /\ IsQuorum(e)
           /\ Require("each of the quorum has acknowledged", \A q \in e.quorum : [from |-> q, ballot |-> e.ballot] \in acks)
      [] e.kind = "broadcast" ->
           LET b == e.batches[1] IN
           /\ Same("batch", NextBatch(e.life, b.digest, b.change), b)
           /\ Require("the batch follows every earlier one of its origin",
                      \A c \in sent : c.origin = p => Follows(MarkOf(b), MarkOf(c)))
           /\ Require("the life's last batch has been delivered", processes[e.life].seq = 0)
      [] e.kind = "deliver" -> Require("at \\in DOMAIN log: the instance is decided", instance \in DOMAIN log)
      [] e.kind = "install" ->
           /\ Require("k > at: an install goes forward", instance + e.offset > processes[e.life].at)
           /\ Require("k \\in DOMAIN ledgers: the instance before is decided", instance \in DOMAIN ledgers)
      [] e.kind = "answer" ->
           Same("upTo, at the least", LeastAnswer(instance, LastVote(e)), instance + e.upTo)
      [] e.kind = "read" ->
           Require("MayRead: a majority of the voters answered this query with less than this instance", FALSE)
      [] OTHER -> TRUE

\* @type: $event => Bool;
Context(e) ==
    LET p == Self(e) IN
    CASE e.kind \in {"propose", "receive", "timeout", "catchup", "decide"} -> Say("before", state[p])
      [] e.kind \in {"promise", "acknowledge", "restart"} -> Say("before", [promised |-> promised[p], vote |-> VoteOf(p)])
      [] e.kind = "accept" -> Say("before", [promises |-> PromisesOf(e.ballot, e.quorum), proposed |-> proposed])
      [] e.kind = "read" -> Say("before", [answers |-> AnswersTo(e)])
      [] OTHER -> TRUE

\* @type: $event => Bool;
Explain(e) ==
    IF Segments[segment].isCensus
    THEN e.kind = "install" /\ e.cluster \notin census.current /\ StillHeld # {}
         /\ Say("before", [holders |-> {h.disk : h \in StillHeld}])
    ELSE IF e.kind \in {"start", "halt", "query", "advance", "enter", "assume", "withhold", "restore", "unlearn", "handover", "cut"}
    THEN TRUE
    ELSE IF e.kind \in {"install", "deliver", "learn", "read"} THEN Context(e) /\ Guards(e)
    ELSE IF e.kind = "broadcast" THEN Seated(e.life) /\ Guards(e)
    ELSE Votes(e.life) /\ Context(e) /\ Guards(e)

\* One worker tries these in order. Register 1 tells the second whether the
\* first took a step, at half the cost of ENABLED.
ReportNext ==
    \/ TLCSet(1, FALSE) /\ TraceNext /\ TLCSet(1, TRUE)
    \/ /\ cursor > 0 /\ TLCGet(1) = FALSE
       /\ IF cursor > Segments[segment].last THEN Say("accepted", TRUE)
          ELSE Say("rejected", TRUE) /\ Explain(Event(cursor)) = TRUE
       /\ FALSE

=============================================================================
