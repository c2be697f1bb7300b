package history

import (
	"hash/maphash"

	"github.com/anishathalye/porcupine"
)

// apply is the sequential meaning of a request on a key that holds state.
func apply(state Value, r Request) (next, result Value, refused bool) {
	switch r.f {
	case fRead:
		return state, state, false
	case fCAS:
		if state != r.expect {
			return state, Nil, true
		}
	case fAppend:
		next = Text(state.text + r.value.text)
		return next, Int(int64(len(next.text))), false
	case fDelete:
		if state.present {
			return Nil, Int(1), false
		}
		return Nil, Int(0), false
	case fIncr:
		n, isInteger := state.integer()
		by, _ := r.value.integer()
		if !isInteger || (n+by > n) != (by > 0) {
			return state, Nil, true
		}
		return Int(n + by), Int(n + by), false
	}
	return r.value, Nil, false
}

// step reports whether op can take effect on state, and the state that it leaves.
func step(state Value, op *Operation) (bool, Value) {
	next, result, refused := apply(state, op.Request)
	switch {
	case op.Outcome == Info:
		return true, next
	case op.Outcome == Refused || refused:
		return op.Outcome == Refused && refused, next
	case op.Request.f == fWrite || op.Request.f == fCAS:
		return true, next
	}
	return op.Result == result || op.Result == Nil && op.Request.f != fRead, next
}

// model is one key that starts as initial. Its inputs are *Operation.
func model(initial Value) porcupine.Model {
	seed := maphash.MakeSeed()
	return porcupine.Model{
		Init: func() any { return initial },
		Step: func(state, input, _ any) (bool, any) { return step(state.(Value), input.(*Operation)) },
		Hash: func(state any) uint64 { return maphash.String(seed, state.(Value).text) },
	}
}
