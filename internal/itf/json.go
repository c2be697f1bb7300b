package itf

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// readJSON follows Apalache's ADR-015, and takes the bare numbers of its first revision too.
func readJSON(text string) (trace *Trace, line int, err error) {
	var file struct {
		Params, Vars []string
		States       []map[string]any
		Loop         *int
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&file); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line = lineAt(text, int(syntax.Offset)-1)
		}
		return nil, line, fmt.Errorf("this is not ITF JSON: %w", err)
	}
	if rest := strings.TrimLeft(text[decoder.InputOffset():], "\n"); rest != "" {
		return nil, lineAt(text, len(text)-len(rest)), errors.New("text follows the trace")
	}
	trace = &Trace{Loop: -1}
	if file.Loop != nil {
		if trace.Loop = *file.Loop; trace.Loop < 0 || trace.Loop >= len(file.States) {
			return nil, 0, fmt.Errorf("the loop starts at state %d of %d", trace.Loop, len(file.States))
		}
	}
	for i, fields := range file.States {
		if i == 0 {
			// Apalache lists the constants even where a configuration has given it no values.
			given := slices.DeleteFunc(file.Params, func(name string) bool { return fields[name] == nil })
			if trace.Constants, err = recordOf(fields, given, 0); err != nil {
				return nil, 0, fmt.Errorf("constant %w", err)
			}
		}
		vars, err := recordOf(fields, file.Vars, 0)
		if err != nil {
			return nil, 0, fmt.Errorf("state %d: %w", i, err)
		}
		trace.States = append(trace.States, State{Vars: vars})
	}
	return trace, 0, nil
}

func recordOf(fields map[string]any, names []string, depth int) (Func, error) {
	var pairs []Pair
	for _, name := range names {
		value, err := valueOf(fields[name], depth+1)
		if err != nil {
			return nil, fmt.Errorf("%.60q: %w", name, err)
		}
		pairs = append(pairs, Pair{Str(name), value})
	}
	return newFunc(pairs)
}

func valueOf(parsed any, depth int) (Value, error) {
	if depth > maxDepth {
		return nil, errTooDeep
	}
	switch v := parsed.(type) {
	case bool:
		return Bool(v), nil
	case string:
		return Str(v), nil
	case json.Number:
		return intOf(string(v))
	case []any:
		return collectionOf("#tup", v, depth)
	case map[string]any:
		names := slices.Sorted(maps.Keys(v))
		if len(names) == 0 || !strings.HasPrefix(names[0], "#") {
			return recordOf(v, names, depth)
		}
		if digits, ok := v["#bigint"].(string); ok && len(v) == 1 {
			return intOf(digits)
		}
		if list, ok := v[names[0]].([]any); ok && len(v) == 1 {
			return collectionOf(names[0], list, depth)
		}
		return nil, fmt.Errorf("this %.60q is not a value that can be read", names[0])
	}
	return nil, errors.New("the value is missing")
}

func collectionOf(kind string, list []any, depth int) (_ Value, err error) {
	elements := make([]Value, len(list))
	for i, element := range list {
		if elements[i], err = valueOf(element, depth+1); err != nil {
			return nil, err
		}
	}
	switch kind {
	case "#set":
		return NewSet(elements...), nil
	case "#tup":
		return newTuple(elements), nil
	case "#map":
		return funcOfPairs(elements)
	}
	return nil, fmt.Errorf("ITF has no %.60q", kind)
}

var errTooDeep = fmt.Errorf("values nest more than %d deep", maxDepth)

func intOf(digits string) (Value, error) {
	n, err := strconv.Atoi(digits)
	if err != nil {
		return nil, fmt.Errorf("%.60q is not an integer of at most %d bits", digits, strconv.IntSize)
	}
	return Int(n), nil
}
