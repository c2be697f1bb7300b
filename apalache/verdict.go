package apalache

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Exit codes, which Apalache shares with TLC.
const (
	exitDeadlock  = 11
	exitSafety    = 12
	exitLiveness  = 13
	exitTypeError = 120
)

var (
	tlcViolation = regexp.MustCompile(`(?m)^Error: +(?:Invariant|Property|Action property|Temporal property) (.+?) (?:is|was) violated`)
	tlcStates    = regexp.MustCompile(`(?m)^[\d,]+ states generated, ([\d,]+) distinct states found`)

	apalacheOutcome    = regexp.MustCompile(`(?m)^The outcome is: (\w+)`)
	apalacheConditions = regexp.MustCompile(`conditions from the invariant (\S+).*\n.*VCGen produced (\d+) `)
	apalacheDisabled   = regexp.MustCompile(`(?m)^Step \d+: Transition #\d+ is disabled`)
	apalacheViolation  = regexp.MustCompile(`(?m)^State \d+: (\w+) invariant (\d+).* violated\.`)
)

// An outcome needs both the exit code and the checker's own words. Anything else is Unknown.
func (f finished) result(outcome Outcome, property string) Result {
	r := Result{Outcome: outcome, Property: property, ExitCode: f.exit, Output: f.output, ITF: f.itf, Elapsed: f.elapsed}
	if outcome == Unknown {
		r.Reason = f.describe()
	}
	return r
}

func (f finished) says(text string) bool { return strings.Contains(f.output, text) }

func readTLC(run finished) Result {
	var states int64
	if match := tlcStates.FindStringSubmatch(run.output); match != nil {
		states, _ = strconv.ParseInt(strings.ReplaceAll(match[1], ",", ""), 10, 64) // 0 is refused below
	}
	r := run.result(Unknown, "")
	named := tlcViolation.FindStringSubmatch(run.output)
	switch {
	case run.exit == 0 && run.says("Model checking completed. No error has been found."):
		if states == 0 {
			r.Reason = "the model has no state"
			break
		}
		r = run.result(Holds, "")
		r.Complete = true
	case (run.exit == exitSafety || run.exit == exitLiveness) && named != nil:
		r = run.result(Violated, named[1])
	case run.exit == exitLiveness && run.says("Temporal properties"):
		r = run.result(Violated, Temporal)
	case run.exit == exitDeadlock && run.says("Deadlock reached"):
		r = run.result(Violated, Deadlock)
	}
	r.States = states
	return r
}

func readApalache(run finished) Result {
	outcome := ""
	if match := apalacheOutcome.FindStringSubmatch(run.output); match != nil {
		outcome = match[1]
	}
	switch {
	case run.exit == exitSafety && outcome == "Deadlock":
		return run.result(Violated, Deadlock)
	case run.exit == exitSafety && outcome == "Error" && apalacheViolation.MatchString(run.output):
		return run.result(Violated, violatedInvariant(run.output))
	case run.says("=> TIMEOUT"): // Apalache goes on as if the invariant held
		r := run.result(Unknown, "")
		r.Reason = "the solver timed out"
		return r
	case run.exit == 0 && (outcome == "NoError" || outcome == "ExecutionsTooShort"):
		r := run.result(Holds, "")
		if !run.says("Step 0: picking a transition") {
			r.Outcome, r.Reason = Unknown, "the model has no state"
		}
		r.Complete = r.Outcome == Holds && outcome == "ExecutionsTooShort"
		r.Disabled = apalacheDisabled.MatchString(run.output)
		return r
	}
	return run.result(Unknown, "")
}

// violatedInvariant recovers a name from the number that Apalache reports. It
// splits invariants into conditions and numbers those of each kind in an order
// of its own, so the name is certain only where nothing was split or mixed.
func violatedInvariant(output string) string {
	violation := apalacheViolation.FindStringSubmatch(output)
	number, _ := strconv.Atoi(violation[2]) // digits, by the pattern
	var names []string
	split := false
	for _, invariant := range apalacheConditions.FindAllStringSubmatch(output, -1) {
		names = append(names, invariant[1])
		split = split || invariant[2] != "1"
	}
	switch {
	case len(names) == 1:
		return names[0]
	case !split && number < len(names) && strings.Contains(output, fmt.Sprintf("Checking %d %s invariants", len(names), violation[1])):
		return names[number]
	}
	return "one of " + strings.Join(names, ", ")
}

func readTypecheck(run finished) Result {
	switch {
	case run.exit == 0 && run.says("Type checker [OK]"):
		return run.result(Holds, "")
	case run.exit == exitTypeError:
		return run.result(Violated, "types")
	}
	return run.result(Unknown, "")
}
