package apalache

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Run model-checks a job with TLC, on one worker unless job.Args says otherwise.
// An error means that TLC could not be started or that ctx ended; all else is in the Result.
func (t *TLC) Run(ctx context.Context, job Job) (Result, error) {
	run, err := job.inScratch(ctx, command{
		path: t.java,
		env:  checkerEnv(),
		args: slices.Concat(
			[]string{"-Xmx2g", "-Xss16m", "-XX:+UseParallelGC", "-XX:-UsePerfData", "-Djava.io.tmpdir=tmp"},
			job.JVMFlags,
			// TLC groups digits by locale, and its output is parsed.
			[]string{scratchHome, "-Duser.language=en", "-Duser.country=US", "-cp", t.jar, "tlc2.TLC", "-checkpoint", "0"},
			job.Args,
			[]string{job.Module + ".tla"},
		),
	})
	if err != nil {
		return Result{}, err
	}
	return readTLC(run), nil
}

// Run model-checks a job with Apalache; job.Args should set --length.
// An error means that Apalache could not be started or that ctx ended; all else is in the Result.
func (a *Apalache) Run(ctx context.Context, job Job) (Result, error) {
	args := []string{"check", "--run-dir=" + apalacheRunDir}
	if job.Config != "" {
		args = append(args, "--config="+job.Module+".cfg")
	}
	run, err := a.run(ctx, job, slices.Concat(args, job.Args, []string{job.Module + ".tla"})...)
	if err != nil {
		return Result{}, err
	}
	return readApalache(run), nil
}

// Typecheck checks the types of job.Module and of the modules that it uses.
func (a *Apalache) Typecheck(ctx context.Context, job Job) (Result, error) {
	run, err := a.run(ctx, job, "typecheck", job.Module+".tla")
	if err != nil {
		return Result{}, err
	}
	return readTypecheck(run), nil
}

const apalacheRunDir = "run"

func (a *Apalache) run(ctx context.Context, job Job, args ...string) (finished, error) {
	// The time goes to Z3, so the optimising compiler would only take a core from another model.
	flags := slices.Concat([]string{"-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-Xss16m"}, job.JVMFlags, []string{scratchHome})
	return job.inScratch(ctx, command{path: a.launcher, args: args, env: checkerEnv(
		"PATH="+filepath.Dir(a.java)+string(os.PathListSeparator)+os.Getenv("PATH"),
		"JVM_ARGS="+strings.Join(flags, " "),
		"JVM_GC_ARGS=-XX:+UseSerialGC",
		"TMPDIR=tmp",
	)})
}

// inScratch runs a checker in a folder that exists only for this job.
func (j Job) inScratch(ctx context.Context, c command) (finished, error) {
	dir, err := os.MkdirTemp("", "scarhw-check-")
	if err != nil {
		return finished{}, err
	}
	defer removeAll(dir)
	if err := j.populate(dir); err != nil {
		return finished{}, err
	}
	c.dir, c.tee, c.timeout = dir, j.Output, cmp.Or(j.Timeout, DefaultTimeout)
	run, err := execute(ctx, c)
	// Unlike TLC, Apalache does not print its counterexample.
	if counterexample, err := os.ReadFile(filepath.Join(dir, apalacheRunDir, "violation1.tla")); err == nil {
		run.output += "\n" + string(counterexample)
	}
	run.itf = readITF(filepath.Join(dir, apalacheRunDir))
	return run, err
}

// readITF collects the counterexamples in a run's folder, which Apalache numbers from 1.
func readITF(dir string) [][]byte {
	var all [][]byte
	for {
		itf, err := os.ReadFile(filepath.Join(dir, fmt.Sprintf("violation%d.itf.json", len(all)+1)))
		if err != nil {
			return all
		}
		all = append(all, itf)
	}
}
