-------------------------- MODULE MC_rounds_n7t3 --------------------------
\* PopucRounds at N = 7. models_rounds.go sets the other constants.

CONSTANTS
    \* @type: Str;
    Rule,
    \* @type: Set(Int);
    Faults,
    \* @type: Set(Int);
    Followed,
    \* @type: Str;
    Flaw

VARIABLES
    \* @type: Int;
    round,
    \* @type: Set(Int);
    faulty,
    \* @type: Set(Int);
    proposed,
    \* @type: Int -> Str;
    status,
    \* @type: Int -> Int;
    r,
    \* @type: Int -> Set(Int);
    V,
    \* @type: Int -> Set(Int);
    suspect,
    \* @type: Int -> Set(Int);
    locked,
    \* @type: Int -> Int;
    lockRound,
    \* @type: Int -> Set(Int);
    lockValue

INSTANCE PopucRounds WITH N <- 7
=============================================================================
