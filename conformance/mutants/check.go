package mutants

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// Check is "scarhw check STAGE...", or "go test PACKAGE" and then maybe "-run PATTERN".
type Check string

var checkForm = regexp.MustCompile(`^(scarhw check( [a-z]\S*)+|go test \./\S*( -run \S+)?)$`)

// ParseCheck refuses text of any other form.
func ParseCheck(text string) (Check, error) {
	c := strings.Join(strings.Fields(text), " ")
	if !checkForm.MatchString(c) {
		return "", fmt.Errorf("%q is neither scarhw check STAGE... nor go test ./PACKAGE [-run PATTERN]", c)
	}
	return Check(c), nil
}

// fallbacks are the broader checks that a mutant of the file gets if its own miss it.
func fallbacks(file string) []Check {
	tests := Check("go test ./" + filepath.ToSlash(filepath.Dir(file)))
	switch {
	case strings.HasSuffix(file, ".tla"):
		return []Check{"scarhw check explore models"}
	case strings.HasPrefix(file, "popuc/"), strings.HasPrefix(file, "replica/"), strings.HasPrefix(file, "store/"):
		return []Check{tests, "scarhw check fuzz", "scarhw check sim-traces"}
	}
	return []Check{tests}
}

// tree is the module, perhaps with one file replaced, and the programs built from it so far.
type tree struct {
	root, scratch string
	timeout       time.Duration
	programs      map[string]string
}

// newTree keeps its files in a new folder under scratch.
func newTree(root, scratch string, timeout time.Duration, replaced map[string][]byte) (*tree, error) {
	dir, err := os.MkdirTemp(scratch, "")
	if err != nil {
		return nil, err
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for file, content := range replaced {
		path := filepath.Join(dir, filepath.Base(file))
		overlay.Replace[file], err = path, errors.Join(err, os.WriteFile(path, content, 0o600))
	}
	encoded, _ := json.Marshal(overlay) // strings always encode
	err = errors.Join(err, os.WriteFile(filepath.Join(dir, "overlay.json"), encoded, 0o600))
	return &tree{root, dir, timeout, map[string]string{}}, err
}

var errBuild = errors.New("does not compile")

// build is apart from running, so that its failure cannot pass for a failed test.
func (t *tree) build(ctx context.Context, pkg string, verb ...string) (string, error) {
	key := fmt.Sprint(verb, pkg)
	if program, built := t.programs[key]; built {
		return program, nil
	}
	program := filepath.Join(t.scratch, fmt.Sprint("program-", len(t.programs)))
	args := append(verb, "-overlay", filepath.Join(t.scratch, "overlay.json"), "-buildvcs=false", "-ldflags=-s -w", "-o", program, pkg)
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir = t.root
	if output, err := cmd.CombinedOutput(); ctx.Err() != nil {
		return "", context.Cause(ctx)
	} else if cmd.ProcessState.ExitCode() > 0 {
		return "", fmt.Errorf("%w\n%s", errBuild, output)
	} else if err != nil {
		return "", fmt.Errorf("building %s: %w", pkg, err)
	}
	t.programs[key] = program
	return program, nil
}

// lightStages matches a check that needs only the program in stages/.
var lightStages = regexp.MustCompile(`^scarhw check( (models|explore|fuzz|sim-traces)(:\S*)?)+$`)

// A failure counts only with both the exit status and the check's own words.
var (
	testFailed = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)
	violated   = regexp.MustCompile(`(?m)^ +(\S.*): VIOLATED(.*) \(\S+\)$`)
)

// run returns what the check said if it failed, and "" if it passed. An error is no verdict.
func (t *tree) run(ctx context.Context, check Check) (finding string, _ error) {
	words := strings.Fields(string(check))
	pkg, verb, args, dir, failure := "./cmd/scarhw", []string{"build"}, words[1:], t.scratch, violated
	if lightStages.MatchString(string(check)) {
		pkg, args = "./conformance/mutants/stages", words[2:]
	} else if words[0] == "go" {
		pkg, verb, args, dir, failure = words[2], []string{"test", "-c", "-vet=off"}, []string{"-test.failfast"}, filepath.Join(t.root, words[2]), testFailed
		if len(words) > 3 {
			args = append(args, "-test.run", words[4])
		}
	}
	program, err := t.build(ctx, pkg, verb...)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, t.timeout, fmt.Errorf("%s ran past %v", check, t.timeout))
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	// On an interrupt scarhw ends the checkers that it started.
	cmd.Dir, cmd.WaitDelay, cmd.Cancel = dir, 10*time.Second, func() error { return cmd.Process.Signal(os.Interrupt) }
	output, err := cmd.CombinedOutput()
	switch said := failure.FindSubmatch(output); {
	case ctx.Err() != nil:
		return "", context.Cause(ctx)
	case err == nil:
		return "", nil
	case said != nil && cmd.ProcessState.ExitCode() == 1:
		return string(bytes.Join(said[1:], nil)), nil
	}
	return "", fmt.Errorf("%s broke: %w\n%s", check, err, output[max(0, len(output)-4000):])
}
