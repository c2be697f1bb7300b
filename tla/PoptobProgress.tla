--------------------------- MODULE PoptobProgress ---------------------------
(***************************************************************************)
(* POPTOB's liveness, though one replica is always late: no instance ever  *)
(* decides its offer. The others are punctual. An instance waits for their *)
(* offers, and they carry every batch that is yet to be delivered.         *)
(***************************************************************************)
EXTENDS PoptobFaults

Punctual == {1, 2}

Correct == Replicas \ Restarting

\* @type: Int => Set($batch);
Undelivered(p) == {b \in sent : Fresh(ledgers[processes[p].at], MarkOf(b))}

\* @type: Int => Set($batch);
Carried(p) == Undelivered(p)

\* @type: Int => Set(Int);
Joined(k) == {o.by : o \in {offer \in offers : offer.instance = k}}

\* An instance starts when someone has something to offer, and pulls the others in.
Duty ==
    \/ \E p \in Replicas :
         /\ MayOffer(p)
         /\ processes[p].at \notin DOMAIN log
         /\ Carried(p) # {} \/ Joined(processes[p].at) # {}
         /\ OfferStep(p, Carried(p))
    \/ \E k \in Instances :
         /\ \A p \in Punctual : p \in Joined(k) \/ fence[p] >= k
         /\ SettleStep(k, Joined(k) \cap Punctual)
    \/ \E p \in Replicas : DeliverStep(p)

\* The model ends at LastInstance, so a broadcast needs an instance yet to start.
TimelyNext ==
    \/ Duty
    \/ LastInstance \notin DOMAIN ledgers /\ \E p \in Senders : BroadcastStep(p)
    \/ \E p, q \in Replicas : InstallStep(p, q)
    \/ \E p \in Restarting, k \in Instances : Restart(p, k)

\* @type: <<<<Int -> $process, Int -> $ledger, Int -> Set($batch), Set($batch), Set($offer)>>,
\*          Int -> Int, Int -> Int, Int -> Bool, Int -> Set($delivery), Int>>;
vars == <<logVars, stored, fence, joined, applied, faults>>

\* Runs are finite, so fairness to all duties at once is fairness to each.
Spec == Init /\ [][TimelyNext]_vars /\ WF_vars(Duty)

\* @type: (Int, $batch) => Bool;
Has(p, b) == \E d \in applied[p] : d.batch = b

\* Batches are few, so "each in the end" is "in the end, all".
Validity == <>[](\A b \in sent : b.origin \in Correct => Has(b.origin, b))

EventualAgreement == <>[](\A p \in Replicas : \A d \in applied[p] : \A q \in Correct : Has(q, d.batch))

\* A fault, for Carried: everyone offers its own batches alone.
\* @type: Int => Set($batch);
OwnBatches(p) == {b \in Undelivered(p) : b.origin = p}

=============================================================================
