package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/apalache"
)

// The stages that check the specs themselves.
var (
	// Types has Apalache type-check every module.
	Types = Stage{Name: "types", Run: checkTypes}
	// Models checks the table of models.
	Models = modelStage("models", false)
	// LongModels checks the models that take too long for every run.
	LongModels = modelStage("long-models", true)
)

// maxCheckers is how many checkers run at once. Each takes a core and up to 4 GiB.
const maxCheckers = 2

func modelStage(name string, long bool) Stage {
	return Stage{Name: name, Optional: long, Run: func(ctx context.Context, env *Env) error {
		return checkModels(ctx, env, slices.DeleteFunc(apalache.Models(), func(m apalache.Model) bool {
			return m.Long != long || !strings.HasPrefix(m.Name, env.Prefix)
		}))
	}}
}

// optionalApalache returns nil if Apalache is merely absent.
func (e *Env) optionalApalache(ctx context.Context) (*apalache.Apalache, error) {
	found, err := e.session.apalache(ctx)
	if errors.Is(err, apalache.ErrUnavailable) {
		return nil, nil
	}
	return found, err
}

func checkModels(ctx context.Context, env *Env, models []apalache.Model) error {
	if len(models) == 0 {
		return fmt.Errorf("the stage has no model whose name starts with %q", env.Prefix)
	}
	found, err := env.optionalApalache(ctx)
	if err != nil {
		return err
	}
	tasks := make([]task, len(models))
	for i, m := range models {
		tasks[i] = task{m.Name, m.Cost, func() Row { return checkModel(ctx, env, found, m) }}
	}
	env.session.record(env.parallel(tasks)...)
	return nil
}

// checkModel runs m, or its fallback if found is nil.
func checkModel(ctx context.Context, env *Env, found *apalache.Apalache, m apalache.Model) Row {
	row := Row{Name: m.Name, Checker: string(m.Checker), Size: m.Size}
	if found == nil && m.Checker == apalache.ByApalache {
		var runnable bool
		if m, runnable = m.WithoutApalache(); !runnable {
			row.Verdict, row.Note = NotRun, "needs Apalache"
			return row
		}
		row.Checker, row.Size = "TLC (no Apalache)", m.Size
	} else if m.Checker == apalache.ByApalache {
		row.Checker += " " + found.Version
	}
	result, err := runModel(ctx, env, found, m)
	if err != nil {
		row.Note = err.Error()
		return row
	}
	outcome, cause := m.Judge(result)
	row.Verdict, row.Time, row.Detail = verdictOf(outcome), result.Elapsed, result.Output
	row.Note = cmp.Or(cause, strings.Join(m.Claims(), ", "))
	if row.Verdict == Holds && m.MustFail {
		row.Verdict = FailsAsRequired
	} else if m.Checker == apalache.ByApalache && !m.MustFail && !result.Complete && !m.Inductive {
		row.Size += fmt.Sprintf(", <=%d steps", m.Steps)
	}
	return row
}

func runModel(ctx context.Context, env *Env, found *apalache.Apalache, m apalache.Model) (apalache.Result, error) {
	if err := m.Validate(); err != nil {
		return apalache.Result{}, err
	}
	if m.Checker == apalache.ByApalache {
		return found.Run(ctx, m.Job())
	}
	tlc, err := env.TLC(ctx)
	if err != nil {
		return apalache.Result{}, err
	}
	return tlc.Run(ctx, m.Job())
}

func verdictOf(outcome apalache.Outcome) Verdict {
	return map[apalache.Outcome]Verdict{apalache.Holds: Holds, apalache.Violated: Violated}[outcome]
}

// checkTypes gives one row if all is well, and else one for each module that is not.
func checkTypes(ctx context.Context, env *Env) error {
	found, err := env.optionalApalache(ctx)
	if err != nil {
		return err
	}
	if found == nil {
		env.Report(Row{Checker: "Apalache", Verdict: NotRun, Note: "needs Apalache"})
		return nil
	}
	roots, err := apalache.RootModules()
	if err != nil {
		return err
	}
	checker := "Apalache " + found.Version
	var tasks []task
	for _, module := range roots {
		if strings.HasPrefix(module, env.Prefix) {
			tasks = append(tasks, task{name: "types/" + module, run: func() Row {
				result, err := found.Typecheck(ctx, apalache.Job{Module: module})
				if err != nil {
					result.Reason = err.Error()
				}
				return Row{Name: "types/" + module, Checker: checker, Verdict: verdictOf(result.Outcome),
					Time: result.Elapsed, Note: result.Reason, Detail: result.Output}
			}})
		}
	}
	if len(tasks) == 0 {
		return fmt.Errorf("no root module's name starts with %q", env.Prefix)
	}
	if bad := slices.DeleteFunc(env.parallel(tasks), func(r Row) bool { return r.Verdict == Holds }); len(bad) > 0 {
		env.session.record(bad...)
		return nil
	}
	env.Report(Row{Checker: checker, Size: fmt.Sprintf("%d root modules", len(tasks)), Verdict: Holds})
	return nil
}

type task struct {
	name string
	cost time.Duration
	run  func() Row
}

// parallel runs the costliest tasks first, so that the cores end together, and returns rows in the given order.
func (e *Env) parallel(tasks []task) []Row {
	order := make([]int, len(tasks))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(tasks[b].cost, tasks[a].cost) })
	rows := make([]Row, len(tasks))
	var group errgroup.Group
	group.SetLimit(min(maxCheckers, runtime.GOMAXPROCS(0)))
	for _, i := range order {
		group.Go(func() error {
			defer e.Busy(tasks[i].name)()
			rows[i] = tasks[i].run()
			e.session.show(rows[i])
			return nil
		})
	}
	_ = group.Wait() // a task fails through its row
	return rows
}
