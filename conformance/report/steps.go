package report

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/internal/itf"
)

// stepTable is a behaviour of any spec, as what each step changes.
type stepTable struct {
	Rows []stepRow
	// Last is the last state, whole.
	Last []change
	// Loop says how an endless behaviour goes on.
	Loop string
}

type stepRow struct {
	Number  int
	Action  string
	Changes []change
}

// change is to one variable, or to a part of it such as state[2].phase.
type change struct {
	Path  string
	Parts []part
}

type part struct {
	Mark mark
	Text string
}

// mark is a class of the page.
type mark string

const (
	unmarked mark = ""
	removed  mark = "removed"
	added    mark = "added"
)

func stepsOf(t *itf.Trace) *stepTable {
	steps := &stepTable{Last: whole(t.States[len(t.States)-1].Vars)}
	for i, state := range t.States {
		row := stepRow{Number: i + 1, Action: state.Action}
		if i == 0 {
			row.Action, row.Changes = "(start)", slices.Concat(whole(t.Constants), whole(state.Vars))
		} else {
			for _, variable := range state.Vars {
				name := keyText(variable.Key)
				row.Changes = append(row.Changes, changes(name, t.States[i-1].Vars.Field(name), variable.Value)...)
			}
		}
		steps.Rows = append(steps.Rows, row)
	}
	if t.Loop == len(t.States)-1 {
		steps.Loop = "Then nothing more happens, for ever."
	} else if t.Loop >= 0 {
		steps.Loop = fmt.Sprintf("Then back to state %d, for ever.", t.Loop+1)
	}
	return steps
}

func whole(variables itf.Func) (all []change) {
	for _, variable := range variables {
		all = append(all, change{keyText(variable.Key), []part{{unmarked, variable.Value.String()}}})
	}
	return all
}

func keyText(key itf.Value) string {
	if name, ok := key.(itf.Str); ok {
		return string(name)
	}
	return key.String()
}

// changes goes into functions, and into sets of anything but plain values.
func changes(path string, before, after itf.Value) []change {
	if before == nil {
		return []change{{path, []part{{added, after.String()}}}}
	}
	if before.String() == after.String() {
		return nil
	}
	oldFunc, wasFunc := before.(itf.Func)
	newFunc, isFunc := after.(itf.Func)
	if wasFunc && isFunc {
		return pointChanges(path, oldFunc, newFunc)
	}
	oldSet, wasSet := before.(itf.Set)
	newSet, isSet := after.(itf.Set)
	if wasSet && isSet && slices.ContainsFunc(slices.Concat(oldSet, newSet), isCompound) {
		return slices.Concat(lacking(path, "loses ", removed, oldSet, newSet), lacking(path, "gains ", added, newSet, oldSet))
	}
	return []change{{path, []part{{removed, before.String()}, {unmarked, " → "}, {added, after.String()}}}}
}

func pointChanges(path string, before, after itf.Func) (all []change) {
	at := func(key itf.Value) string {
		if _, isField := key.(itf.Str); isField {
			return path + "." + keyText(key)
		}
		return path + "[" + key.String() + "]"
	}
	old := map[string]itf.Value{}
	for _, pair := range before {
		old[pair.Key.String()] = pair.Value
	}
	for _, pair := range after {
		all = append(all, changes(at(pair.Key), old[pair.Key.String()], pair.Value)...)
		delete(old, pair.Key.String())
	}
	for _, pair := range before {
		if old[pair.Key.String()] != nil {
			all = append(all, change{at(pair.Key), []part{{removed, pair.Value.String()}}})
		}
	}
	return all
}

func isCompound(v itf.Value) bool {
	_, isFunc := v.(itf.Func)
	_, isSet := v.(itf.Set)
	return isFunc || isSet
}

// lacking lists the elements of set that other lacks.
func lacking(path, verb string, m mark, set, other itf.Set) (all []change) {
	known := map[string]bool{}
	for _, element := range other {
		known[element.String()] = true
	}
	for _, element := range set {
		if text := element.String(); !known[text] {
			all = append(all, change{path, []part{{unmarked, verb}, {m, text}}})
		}
	}
	return all
}
