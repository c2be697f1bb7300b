package apalache

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Checker names the tool that checks a model.
type Checker string

// The two checkers.
const (
	ByApalache Checker = "Apalache"
	ByTLC      Checker = "TLC"
)

// Model is one row of the table that `scarhw check` works through.
type Model struct {
	// Name is unique, and starts with the spec's: "rounds/paper-n5".
	Name    string
	Module  string
	Checker Checker
	// Size is shown to the user: "N=5, f<=2".
	Size string

	// Constants are lines of the configuration's CONSTANTS section: `Rule = "paper"`.
	Constants []string
	// Spec names a temporal formula. Without one, Init and Next apply, by default under those names.
	Spec, Init, Next string
	Invariants       []string
	// Properties are temporal, and so for TLC only.
	Properties []string
	// TLCConfig is more configuration for TLC: CONSTRAINT, SYMMETRY, VIEW.
	TLCConfig string

	// Steps is the length of the runs that Apalache explores.
	Steps int
	// Complete demands that Apalache find every run shorter than Steps, so that the bound hides nothing.
	Complete bool
	// Inductive says that Init is any state in which the invariants hold, so that one step covers every run.
	Inductive bool
	// EveryStep demands that Apalache find each kind of step possible, so that none passes for being ruled out.
	EveryStep bool
	// Args and JVMFlags are added to the job. They are for Checker, and a fallback drops them.
	Args, JVMFlags []string
	// MustFail demands a violation of the model's one invariant or property.
	MustFail bool

	// Fallback is what TLC checks when Apalache is absent. With nil the model is then not run.
	Fallback *Fallback
	// Cost is a rough run time. The longest models start first and get more time, and TLC tunes Java for brief ones.
	Cost time.Duration
	// Long keeps a model out of the default stages.
	Long bool
}

// Fallback shrinks a model to what TLC can do. Empty fields keep the model's values.
type Fallback struct {
	Module    string
	Size      string
	Constants []string
}

// briefRun is the cost below which Java's optimising compiler takes more time than it saves.
const briefRun = 5 * time.Second

// patience is how many times its cost a model may take, where that is more than DefaultTimeout.
const patience = 20

// funArrays is over twice as fast on the rounds as the default encoding, but marked experimental.
const funArrays = "--smt-encoding=funArrays"

// tuned adds to Apalache's tuning options two settings of Z3 that suit these mostly Boolean problems.
func tuned(options ...string) string {
	return "--tuning-options=" + strings.Join(append(options, "z3.smt.relevancy=0", "z3.smt.arith.solver=2"), ":")
}

var table []Model

// register adds to the table. Each models_*.go file calls it from init.
func register(models ...Model) { table = append(table, models...) }

// Models returns the table.
func Models() []Model { return slices.Clone(table) }

// ModelNamed returns the model of the table that has this name.
func ModelNamed(name string) (Model, error) {
	i := slices.IndexFunc(table, func(m Model) bool { return m.Name == name })
	if i < 0 {
		return Model{}, fmt.Errorf("there is no model %q", name)
	}
	return table[i], nil
}

// WithoutApalache returns the model that TLC checks in place of m, if there is one.
func (m Model) WithoutApalache() (Model, bool) {
	if m.Checker == ByTLC {
		return m, true
	}
	f := m.Fallback
	if f == nil {
		return m, false
	}
	m.Checker, m.Fallback, m.Args, m.JVMFlags = ByTLC, nil, nil, nil
	m.Module, m.Size = cmp.Or(f.Module, m.Module), cmp.Or(f.Size, m.Size)
	if f.Constants != nil {
		m.Constants = f.Constants
	}
	return m, true
}

// Claims lists the model's invariants and properties.
func (m Model) Claims() []string { return slices.Concat(m.Invariants, m.Properties) }

// Validate refuses a model whose verdict would mean nothing.
func (m Model) Validate() error {
	problem := ""
	switch {
	case m.Name == "" || m.Module == "" || m.Size == "":
		problem = "needs a name, a module and a size"
	case m.Checker != ByApalache && m.Checker != ByTLC:
		problem = "names no checker"
	case len(m.Claims()) == 0:
		problem = "checks nothing"
	case m.MustFail && len(m.Claims()) != 1:
		problem = "must fail, and so must check exactly one property"
	case m.Checker == ByApalache && len(m.Properties) > 0:
		problem = "has temporal properties, which are TLC's to check"
	case m.Checker == ByTLC && slices.ContainsFunc(m.Args, func(arg string) bool { return strings.HasPrefix(arg, "--") }):
		problem = "gives TLC an option of Apalache"
	case m.Checker == ByApalache && m.Steps <= 0:
		problem = "gives Apalache no number of steps"
	default:
		return nil
	}
	return fmt.Errorf("model %q %s", m.Name, problem)
}

// Job returns the run that checks m on its checker. Deadlock is no error, since instances end.
func (m Model) Job() Job {
	var config strings.Builder
	section := func(keyword string, lines ...string) {
		if len(lines) > 0 {
			config.WriteString(keyword + "\n    " + strings.Join(lines, "\n    ") + "\n")
		}
	}
	section("CONSTANTS", m.Constants...)
	if m.Spec != "" {
		section("SPECIFICATION", m.Spec)
	} else {
		section("INIT", cmp.Or(m.Init, "Init"))
		section("NEXT", cmp.Or(m.Next, "Next"))
	}
	section("INVARIANTS", m.Invariants...)
	section("PROPERTIES", m.Properties...)
	job := Job{Module: m.Module, Config: config.String(), Args: []string{"--no-deadlock", fmt.Sprintf("--length=%d", m.Steps)}}
	if m.Checker == ByTLC {
		job.Config, job.Args = job.Config+m.TLCConfig+"\n", []string{"-deadlock"}
		if m.Cost < briefRun {
			job.JVMFlags = []string{"-XX:TieredStopAtLevel=1", "-XX:-UseParallelGC", "-XX:+UseSerialGC"}
		}
	}
	job.Timeout = max(DefaultTimeout, patience*m.Cost)
	job.Args, job.JVMFlags = append(job.Args, m.Args...), append(job.JVMFlags, m.JVMFlags...)
	return job
}

// Judge compares a result with what the model expects. Holds means "as expected",
// also for a model that must fail and did. Any other outcome comes with its cause.
func (m Model) Judge(r Result) (Outcome, string) {
	switch {
	case r.Outcome == Unknown:
		return Unknown, r.Reason
	case m.MustFail && r.Outcome == Holds:
		return Violated, m.Claims()[0] + " must fail here, but holds"
	case m.MustFail && (r.Property == m.Claims()[0] || r.Property == Temporal && len(m.Properties) == 1):
		return Holds, ""
	case m.MustFail:
		return Violated, fmt.Sprintf("%s must fail here, but the violation is of %s", m.Claims()[0], r.Property)
	case r.Outcome == Violated:
		return Violated, "violated: " + r.Property
	case m.EveryStep && r.Disabled:
		return Unknown, "some step is possible in no state, and so was not checked"
	case m.Complete && !r.Complete:
		return Unknown, fmt.Sprintf("some runs take %d steps or more, and were not followed to their end", m.Steps)
	}
	return Holds, ""
}
