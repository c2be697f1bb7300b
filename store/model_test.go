package store_test

import (
	"bufio"
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// model is the store as a plain map, with the reply to the last command.
type model struct {
	keys  map[string]modelValue
	now   int64
	reply string
}

type modelValue struct {
	number   int // a string's value, or that of a hash's only field
	isHash   bool
	deadline int64
}

// modelStep is one command, after which time passes and the engine may be
// rebuilt from its snapshot.
type modelStep struct {
	Name, Key, Other string
	Number, Pause    int
	Restart          bool
}

func (s modelStep) args() []string {
	expand := strings.NewReplacer("<key>", s.Key, "<other>", s.Other, "<n>", strconv.Itoa(s.Number))
	return strings.Fields(expand.Replace(s.Name))
}

const wrongType = "-WRONGTYPE Operation against a key holding the wrong kind of value"

// modelRules gives each command's reply, and changes the keys as it does.
var modelRules = map[string]func(m *model, s modelStep, v modelValue, found bool) string{
	"SET <key> <n>": func(m *model, s modelStep, _ modelValue, _ bool) string {
		m.keys[s.Key] = modelValue{number: s.Number}
		return "+OK"
	},
	"SET <key> <n> NX PX <n>": func(m *model, s modelStep, _ modelValue, found bool) string {
		if found {
			return "$nil"
		}
		m.keys[s.Key] = modelValue{number: s.Number, deadline: m.now + int64(s.Number)}
		return "+OK"
	},
	"SET <key> 1 IFEQ <n> KEEPTTL": func(m *model, s modelStep, v modelValue, found bool) string {
		if v.isHash {
			return wrongType
		} else if !found || v.number != s.Number {
			return "$nil"
		}
		m.keys[s.Key] = modelValue{number: 1, deadline: v.deadline}
		return "+OK"
	},
	"GET <key>": func(_ *model, _ modelStep, v modelValue, found bool) string {
		if v.isHash {
			return wrongType
		} else if !found {
			return "$nil"
		}
		return fmt.Sprint("$", v.number)
	},
	"INCR <key>":        func(m *model, s modelStep, v modelValue, found bool) string { return m.add(s.Key, v, found, false) },
	"HINCRBY <key> f 1": func(m *model, s modelStep, v modelValue, found bool) string { return m.add(s.Key, v, found, true) },
	"DBSIZE":            func(m *model, _ modelStep, _ modelValue, _ bool) string { return fmt.Sprint(":", len(m.keys)) },
	"DEL <key>": func(m *model, s modelStep, _ modelValue, found bool) string {
		delete(m.keys, s.Key)
		return flagReply(found)
	},
	"PEXPIRE <key> <n>": func(m *model, s modelStep, v modelValue, found bool) string {
		if v.deadline = m.now + int64(s.Number); found {
			m.keys[s.Key] = v
		}
		return flagReply(found)
	},
	"PTTL <key>": func(m *model, _ modelStep, v modelValue, found bool) string {
		if !found {
			return ":-2"
		} else if v.deadline == 0 {
			return ":-1"
		}
		return fmt.Sprint(":", v.deadline-m.now)
	},
	"RENAME <key> <other>": func(m *model, s modelStep, v modelValue, found bool) string {
		if !found {
			return "-ERR no such key"
		}
		delete(m.keys, s.Key)
		m.keys[s.Other] = v
		return "+OK"
	},
}

func flagReply(set bool) string { return map[bool]string{false: ":0", true: ":1"}[set] }

func (m *model) add(key string, v modelValue, found, inHash bool) string {
	if found && v.isHash != inHash {
		return wrongType
	}
	m.keys[key] = modelValue{v.number + 1, inHash, v.deadline}
	return fmt.Sprint(":", v.number+1)
}

type modelSystem struct {
	t      *testing.T
	engine *store.Engine
	now    int64
}

func (s modelStep) NextState(state commands.State) commands.State {
	m := state.(model)
	m.keys = maps.Clone(m.keys)
	maps.DeleteFunc(m.keys, func(_ string, v modelValue) bool { return v.deadline != 0 && v.deadline < m.now })
	v, found := m.keys[s.Key]
	m.reply = modelRules[s.Name](&m, s, v, found)
	m.now += int64(s.Pause)
	return m
}

func (s modelStep) Run(under commands.SystemUnderTest) commands.Result {
	system, args := under.(*modelSystem), s.args()
	now, data := time.UnixMilli(system.now), store.Encode(args[0], args[1:]...)
	text, ok := system.engine.Query(now, data)
	if !ok {
		text = fmt.Sprint(system.engine.Apply(replica.Command{Data: data, Time: now, Local: true}))
	}
	if system.now += int64(s.Pause); s.Restart {
		snapshot := storetest.Snapshot(system.t, system.engine)
		system.engine = store.NewEngine()
		must(system.t, system.engine.Restore(bytes.NewReader(snapshot)))
	}
	reply, err := storetest.ReadReply(bufio.NewReader(strings.NewReader(text)))
	must(system.t, err)
	return reply.String()
}

func (modelStep) PreCondition(commands.State) bool { return true }

func (s modelStep) PostCondition(state commands.State, result commands.Result) *gopter.PropResult {
	want := state.(model).reply
	return gopter.NewPropResult(result == want, fmt.Sprintf("%s got %v, want %s", s, result, want))
}

func (s modelStep) String() string {
	return fmt.Sprintf("%v, %d ms, restart=%t", s.args(), s.Pause, s.Restart)
}

func TestEngineFollowsASequentialModel(t *testing.T) {
	const start = 1_000_000
	names, keys := slices.Sorted(maps.Keys(modelRules)), gen.OneConstOf("a", "b", "c")
	step := gopter.CombineGens(gen.IntRange(0, len(names)-1), keys, keys, gen.IntRange(1, 6), gen.IntRange(0, 2), gen.IntRange(0, 9)).
		Map(func(v []any) commands.Command {
			return modelStep{names[v[0].(int)], v[1].(string), v[2].(string), v[3].(int), v[4].(int), v[5] == 0}
		})
	properties := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	properties.Property("replies are the model's", commands.Prop(&commands.ProtoCommands{
		NewSystemUnderTestFunc: func(commands.State) commands.SystemUnderTest {
			return &modelSystem{t, store.NewEngine(), start}
		},
		InitialStateGen: gen.Const(model{keys: map[string]modelValue{}, now: start}),
		GenCommandFunc:  func(commands.State) gopter.Gen { return step },
	}))
	properties.TestingRun(t)
}
