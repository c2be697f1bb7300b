package itf

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Value is a Bool, Int, Str, Set or Func. Equal values print the same, in TLA+.
type Value interface{ String() string }

type (
	// Bool is TRUE or FALSE.
	Bool bool
	// Int is an integer.
	Int int
	// Str is a string or a model value.
	Str string
	// Set is sorted, and has no element twice.
	Set []Value
	// Func is a function, sorted by key. As in TLA+, so is a record, whose keys
	// are strings, and a tuple or sequence, whose keys are 1..n.
	Func []Pair
)

// Pair is one point of a Func.
type Pair struct{ Key, Value Value }

// NewSet returns the set of the elements, which it reorders.
func NewSet(elements ...Value) Set {
	slices.SortFunc(elements, compare)
	return slices.CompactFunc(elements, func(a, b Value) bool { return compare(a, b) == 0 })
}

func newFunc(pairs []Pair) (Func, error) {
	slices.SortFunc(pairs, func(a, b Pair) int { return compare(a.Key, b.Key) })
	for i := 1; i < len(pairs); i++ {
		if compare(pairs[i-1].Key, pairs[i].Key) == 0 {
			return nil, fmt.Errorf("%.60v is given twice", pairs[i].Key)
		}
	}
	return pairs, nil
}

func newTuple(elements []Value) Func {
	var tuple Func
	for i, element := range elements {
		tuple = append(tuple, Pair{Int(i + 1), element})
	}
	return tuple
}

// funcOfPairs makes a function of tuples <<key, value>>.
func funcOfPairs(tuples []Value) (Func, error) {
	var pairs []Pair
	for _, tuple := range tuples {
		pair, _ := tuple.(Func)
		if len(pair) != 2 || !pair.isTuple() {
			return nil, fmt.Errorf("%.60v is not a key with its value", tuple)
		}
		pairs = append(pairs, Pair{pair[0].Value, pair[1].Value})
	}
	return newFunc(pairs)
}

func compare(a, b Value) int {
	x, aIsInt := a.(Int)
	y, bIsInt := b.(Int)
	if aIsInt && bIsInt {
		return cmp.Compare(x, y)
	}
	return strings.Compare(a.String(), b.String())
}

// Field returns a record's field, or nil.
func (f Func) Field(name string) Value {
	for _, pair := range f {
		if key, ok := pair.Key.(Str); ok && string(key) == name {
			return pair.Value
		}
	}
	return nil
}

func (b Bool) String() string { return strings.ToUpper(strconv.FormatBool(bool(b))) }
func (i Int) String() string  { return strconv.Itoa(int(i)) }
func (s Str) String() string  { return strconv.Quote(string(s)) }
func (s Set) String() string  { return "{" + join(s, ", ", Value.String) + "}" }

func (f Func) String() string {
	switch {
	case f.isTuple():
		return "<<" + join(f, ", ", func(p Pair) string { return p.Value.String() }) + ">>"
	case f.isRecord():
		return "[" + join(f, ", ", func(p Pair) string { return string(p.Key.(Str)) + " |-> " + p.Value.String() }) + "]"
	}
	return "(" + join(f, " @@ ", func(p Pair) string { return p.Key.String() + " :> " + p.Value.String() }) + ")"
}

func (f Func) isTuple() bool {
	for i, pair := range f {
		if key, ok := pair.Key.(Int); !ok || int(key) != i+1 {
			return false
		}
	}
	return true
}

func (f Func) isRecord() bool {
	return !slices.ContainsFunc(f, func(p Pair) bool {
		key, _ := p.Key.(Str)
		return key == "" || nameLength(string(key)) != len(key)
	})
}

func join[T any](items []T, separator string, show func(T) string) string {
	shown := make([]string, len(items))
	for i, item := range items {
		shown[i] = show(item)
	}
	return strings.Join(shown, separator)
}
