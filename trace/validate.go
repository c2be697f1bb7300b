package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// fields lists what each kind must carry, and then what else it may.
var fields = map[Kind]struct{ required, optional []string }{
	Start:       {[]string{"format", "rule", "layer", "incarnation"}, []string{"founders"}},
	Install:     {[]string{"instance", "seats"}, []string{"cluster", "marks", "level", "time"}},
	Restart:     {[]string{"instance"}, []string{"ballot", "vote"}},
	Propose:     {[]string{"instance", "value", "state"}, []string{"batches", "to", "stamp"}},
	Receive:     {[]string{"instance", "from", "round", "state"}, nil},
	Timeout:     {[]string{"instance", "state"}, []string{"to"}},
	CatchUp:     {[]string{"instance", "from", "round", "state"}, []string{"to"}},
	Decide:      {[]string{"instance"}, []string{"values", "deferred", "time"}},
	Learn:       {[]string{"instance"}, []string{"values", "deferred", "time"}},
	Prepare:     {[]string{"instance", "ballot"}, nil},
	Promise:     {[]string{"instance", "ballot"}, []string{"vote"}},
	Accept:      {[]string{"instance", "ballot", "quorum"}, []string{"values"}},
	Acknowledge: {[]string{"instance", "ballot"}, []string{"values"}},
	Choose:      {[]string{"instance", "ballot", "quorum"}, []string{"values", "deferred", "time"}},
	Broadcast:   {[]string{"instance", "batches"}, nil},
	Deliver:     {[]string{"instance"}, []string{"batches", "seats", "level", "time"}},
	Answer:      {[]string{"instance", "query"}, []string{"upTo"}},
	Read:        {[]string{"instance", "query"}, nil},
	Name:        {[]string{"cluster", "seats"}, nil},
	Hear:        {[]string{"from"}, []string{"cluster"}},
	Found:       {[]string{"cluster", "seats", "level"}, nil},
	Ask:         {[]string{"instance", "query"}, nil},
	Halt:        {nil, []string{"instance"}},
}

// gap is no step, but the mark that a recorder leaves where it could not go on.
const gap Kind = "gap"

var changes = []string{"add", "admit", "remove", "raise", "rewind", "quota", "observe", "promote", "demote", "move"}

var phases = []string{"idle", "running", "deciding", "decided", "stopped"}

// Validate reports whether e is well formed: of a known kind, with that kind's
// fields and no others. Whether it is right is for the specs to say.
func (e *Event) Validate() error {
	allowed, known := fields[e.Kind]
	switch {
	case e.Kind == "":
		return errors.New(`the field "event" is missing`)
	case e.Kind == gap:
		return errors.New("the recorder lost events here, so the trace cannot be judged; begin new files")
	case !known:
		return fmt.Errorf("unknown event %.40q", e.Kind)
	case e.Replica < 1:
		return errors.New(`the field "replica" must be 1 or more`)
	}
	for _, f := range [...]struct {
		name  string
		given bool
	}{
		{"instance", e.Instance != 0}, {"format", e.Format != 0}, {"rule", e.Rule != ""}, {"layer", e.Layer != ""},
		{"incarnation", e.Incarnation != ""}, {"cluster", e.Cluster != ""}, {"value", e.Value != ""},
		{"from", e.From != 0}, {"round", e.Round != 0}, {"state", e.State != nil}, {"to", len(e.To) > 0},
		{"ballot", e.Ballot != 0}, {"vote", e.Vote != nil}, {"quorum", len(e.Quorum) > 0},
		{"values", len(e.Values) > 0}, {"batches", len(e.Batches) > 0}, {"seats", len(e.Seats) > 0},
		{"marks", len(e.Marks) > 0}, {"query", e.Query != ""}, {"upTo", e.UpTo != 0}, {"deferred", len(e.Deferred) > 0},
		{"founders", len(e.Founders) > 0}, {"level", e.Level != 0}, {"stamp", e.Stamp != 0}, {"time", e.Time != 0},
	} {
		switch required := slices.Contains(allowed.required, f.name); {
		case required && !f.given:
			return fmt.Errorf("the %s event lacks its field %q", e.Kind, f.name)
		case f.given && !required && !slices.Contains(allowed.optional, f.name):
			return fmt.Errorf("the field %q does not belong in the %s event", f.name, e.Kind)
		}
	}
	return cmp.Or(e.validateWords(), e.validateSets())
}

func (e *Event) validateWords() error {
	switch {
	case e.Kind == Start && e.Format != Format && e.Format != Format2:
		return formatError(e.Format)
	case e.Kind == Start && e.Rule != "paper" && e.Rule != "recoverable":
		return fmt.Errorf("unknown rule %.40q: expected paper or recoverable", e.Rule)
	case e.Kind == Start && e.Layer != LayerPOPTOB && e.Layer != LayerPOPUC:
		return fmt.Errorf("unknown layer %.40q: expected %s or %s", e.Layer, LayerPOPTOB, LayerPOPUC)
	case e.State != nil && !slices.Contains(phases, e.State.Phase):
		return fmt.Errorf("unknown phase %.40q: expected one of %s", e.State.Phase, strings.Join(phases, ", "))
	case e.Kind == Broadcast && len(e.Batches) != 1:
		return fmt.Errorf("a broadcast has one batch, not %d", len(e.Batches))
	}
	for _, b := range e.Batches {
		switch c := b.Change; {
		case c == nil:
		case !slices.Contains(changes, c.Op):
			return fmt.Errorf("unknown change %.40q: expected one of %s", c.Op, strings.Join(changes, ", "))
		case (c.Op == "raise") != (c.Level != 0), c.Op == "raise" && c.Incarnation != "":
			return errors.New("a raise has a level and no incarnation, and no other change has a level")
		}
	}
	if _, ok := ParseQuery(e.Query); e.Query != "" && !ok {
		return fmt.Errorf("the query %.60q is not of the form replica.life.number", e.Query)
	}
	if e.Value != "" {
		return valueSet("value", []string{e.Value})
	}
	return nil
}

func (e *Event) validateSets() error {
	err := cmp.Or(set("to", e.To), set("quorum", e.Quorum), set("deferred", e.Deferred), valueSet("values", e.Values),
		set("founders", e.Founders),
		setBy("seats", e.Seats, func(s Seat) int { return s.ID }),
		setBy("marks", e.Marks, func(m Mark) int { return m.Origin }),
		setBy("batches", e.Batches, func(b Batch) Mark { return b.Mark }))
	if s := e.State; s != nil {
		err = cmp.Or(err, valueSet("state.values", s.Values),
			set("state.suspect", s.Suspect), set("state.locked", s.Locked), set("state.live", s.Live))
	}
	if e.Vote != nil {
		err = cmp.Or(err, valueSet("vote.values", e.Vote.Values))
	}
	return err
}

func set[T comparable](field string, items []T) error {
	return setBy(field, items, func(item T) T { return item })
}

func setBy[T any, K comparable](field string, items []T, key func(T) K) error {
	seen := map[K]bool{}
	for _, item := range items {
		if seen[key(item)] {
			return fmt.Errorf("the field %q has %v twice", field, key(item))
		}
		seen[key(item)] = true
	}
	return nil
}

func valueSet(field string, values []string) error {
	for _, value := range values {
		if _, ok := Proposer(value); !ok {
			return fmt.Errorf("%.60q in the field %q is not of the form proposer:digest", value, field)
		}
	}
	return set(field, values)
}

// Proposer returns the replica that a value names, and whether the value is well formed.
func Proposer(value string) (int, bool) {
	proposer, digest, _ := strings.Cut(value, ":")
	id, err := strconv.ParseUint(proposer, 10, 31)
	return int(id), err == nil && digest != ""
}

// Query is [Event.Query] in its parts.
type Query struct {
	Replica int
	Life    string
	Number  uint64
}

// ParseQuery splits a query, and reports whether it is well formed.
func ParseQuery(text string) (Query, bool) {
	replica, rest, _ := strings.Cut(text, ".")
	life, count, _ := strings.Cut(rest, ".")
	id, badID := strconv.ParseUint(replica, 10, 31)
	number, badNumber := strconv.ParseUint(count, 10, 64)
	return Query{int(id), life, number}, badID == nil && badNumber == nil && life != ""
}
