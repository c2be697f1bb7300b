package history

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sync/errgroup"
)

// Verdict is the answer of a check.
type Verdict uint8

const (
	// Unknown means that time ran out. It is never a pass.
	Unknown Verdict = iota
	// Linearizable means that some order of the operations explains every result.
	Linearizable
	// Violated means that none does.
	Violated
)

func (v Verdict) String() string {
	return [...]string{"unknown", "linearizable", "not linearizable"}[v]
}

// Result is what Check found.
type Result struct {
	Verdict Verdict
	// Operations counts all of them, and Answered those that were OK or Refused.
	Operations, Answered, Keys int
	// Key is the one that is violated, or else one on which time ran out.
	Key string
	// Culprit is the first answered operation that the longest order found
	// leaves out, and Held is the key's value at the end of that order. Culprit
	// is nil unless the verdict is Violated and there was time to find it.
	Culprit *Operation
	Held    Value

	// suspect is in the piece that is violated, or on which time ran out.
	suspect *Operation
}

func (r Result) String() string {
	summary := fmt.Sprintf("%v: %d operations (%d answered) on %d keys", r.Verdict, r.Operations, r.Answered, r.Keys)
	switch {
	case r.Verdict == Linearizable:
		return summary
	case r.Verdict == Unknown:
		return fmt.Sprintf("%s; time ran out on key %q", summary, r.Key)
	case r.Culprit == nil:
		return fmt.Sprintf("%s; no order explains key %q", summary, r.Key)
	}
	where := ""
	if r.Culprit.Line > 0 {
		where = fmt.Sprintf("line %d: ", r.Culprit.Line)
	}
	return fmt.Sprintf("%s\n%sclient %d: %v fits no order; the longest one leaves the key as %v",
		summary, where, r.Culprit.Client, r.Culprit, r.Held)
}

// ErrNothingAnswered refuses a history that any store at all would pass.
var ErrNothingAnswered = errors.New("the history has no operation that was answered, so there is nothing to check")

// searches bounds how many pieces are searched at once. It is above the number
// of cores so that a few hard pieces do not hide a violation in an easy one.
const searches = 16

// Check decides whether h is linearizable, key by key, within timeout.
func Check(h History, timeout time.Duration) (Result, error) {
	keys := byKey(h)
	result := Result{Verdict: Linearizable, Operations: len(h.Operations), Keys: len(keys)}
	for _, op := range h.Operations {
		if op.answered() {
			result.Answered++
		}
	}
	if result.Answered == 0 {
		return Result{}, ErrNothingAnswered
	}
	pieces := piecesOf(h, keys)
	deadline := time.Now().Add(timeout)
	verdicts := search(pieces, deadline)
	if i := slices.Index(verdicts, porcupine.Illegal); i >= 0 {
		result.Verdict, result.Key, result.suspect = Violated, pieces[i].key, pieces[i].operations[0]
		result.Culprit, result.Held = pieces[i].explain(deadline)
	} else if i := slices.Index(verdicts, porcupine.Unknown); i >= 0 {
		result.Verdict, result.Key, result.suspect = Unknown, pieces[i].key, pieces[i].operations[0]
	}
	return result, nil
}

func piecesOf(h History, keys map[string][]*Operation) (pieces []piece) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if ops := withoutUnseenWrites(keys[key]); len(ops) > 0 {
			pieces = append(pieces, cut(key, h.Initial, ops)...)
		}
	}
	return pieces
}

func search(pieces []piece, deadline time.Time) []porcupine.CheckResult {
	verdicts := make([]porcupine.CheckResult, len(pieces))
	var violated atomic.Bool
	var group errgroup.Group
	group.SetLimit(searches)
	for i, p := range pieces {
		verdicts[i] = porcupine.Unknown
		if violated.Load() {
			continue
		}
		group.Go(func() error {
			if left := time.Until(deadline); left > 0 {
				verdicts[i] = porcupine.CheckOperationsTimeout(model(p.initial), forPorcupine(p.operations), left)
			}
			violated.CompareAndSwap(false, verdicts[i] == porcupine.Illegal)
			return nil
		})
	}
	_ = group.Wait() // no search returns an error
	return verdicts
}

func (o *Operation) answered() bool { return o.Outcome == OK || o.Outcome == Refused }

// deadline is the last place at which o can take effect.
func (o *Operation) deadline() int {
	if o.answered() {
		return o.Ended
	}
	return math.MaxInt
}

// byKey leaves out the operations that neither saw nor changed anything.
func byKey(h History) map[string][]*Operation {
	keys := map[string][]*Operation{}
	for i := range h.Operations {
		if op := &h.Operations[i]; op.answered() || op.Outcome == Info && op.Request.f != fRead {
			keys[op.Request.key] = append(keys[op.Request.key], op)
		}
	}
	for _, ops := range keys {
		slices.SortFunc(ops, byBeginning)
	}
	return keys
}

func byBeginning(a, b *Operation) int { return cmp.Compare(a.Began, b.Began) }

// withoutUnseenWrites drops the unanswered writes of a register whose values
// nobody saw. Each would double the search, and can as well be put last.
func withoutUnseenWrites(ops []*Operation) []*Operation {
	seen := map[Value]bool{}
	for _, op := range ops {
		switch f := op.Request.f; {
		case f == fRead:
			seen[op.Result] = true
		case f == fCAS && op.Outcome != Refused:
			seen[op.Request.expect] = true
		case f != fWrite:
			return ops
		}
	}
	return slices.DeleteFunc(ops, func(op *Operation) bool { return op.Outcome == Info && !seen[op.Request.value] })
}

// piece is a stretch of one key's operations that can be judged alone.
type piece struct {
	key        string
	initial    Value
	operations []*Operation
}

// cut splits after an operation that overlaps no other and fixes the value.
// Porcupine's memory grows with the square of what it is given at once.
func cut(key string, initial Value, ops []*Operation) []piece {
	var pieces []piece
	first, busyUntil := 0, 0
	for i, op := range ops[:max(len(ops)-1, 0)] {
		alone := busyUntil < op.Began && op.deadline() < ops[i+1].Began
		busyUntil = max(busyUntil, op.deadline())
		if value, fixed := op.leaves(); alone && fixed {
			pieces = append(pieces, piece{key, initial, ops[first : i+1]})
			initial, first = value, i+1
		}
	}
	return append(pieces, piece{key, initial, ops[first:]})
}

// leaves is the value right after o, if o alone tells it.
func (o *Operation) leaves() (Value, bool) {
	switch o.Request.f {
	case fRead:
		return o.Result, o.Outcome == OK
	case fIncr:
		return o.Result, o.Outcome == OK && o.Result != Nil
	case fAppend:
		return Nil, false
	}
	return o.Request.value, o.Outcome == OK
}

func forPorcupine(ops []*Operation) []porcupine.Operation {
	converted := make([]porcupine.Operation, len(ops))
	for i, op := range ops {
		converted[i] = porcupine.Operation{Input: op, Call: int64(op.Began), Return: int64(op.deadline())}
	}
	return converted
}

func (p piece) explain(deadline time.Time) (culprit *Operation, held Value) {
	left := max(time.Until(deadline), time.Second)
	verdict, info := porcupine.CheckOperationsVerbose(model(p.initial), forPorcupine(p.operations), left)
	if verdict != porcupine.Illegal {
		return nil, Nil
	}
	var longest []int
	for _, order := range info.PartialLinearizations()[0] {
		if cmp.Or(cmp.Compare(len(order), len(longest)), slices.Compare(longest, order)) > 0 {
			longest = order
		}
	}
	held = p.initial
	placed := make([]bool, len(p.operations))
	for _, i := range longest {
		_, held = step(held, p.operations[i])
		placed[i] = true
	}
	for i, op := range p.operations {
		if !placed[i] && (culprit == nil || op.deadline() < culprit.deadline()) {
			culprit = op
		}
	}
	return culprit, held
}
