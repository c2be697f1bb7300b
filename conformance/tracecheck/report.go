package tracecheck

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/trace"
)

// Verdict is the answer on one trace.
type Verdict uint8

const (
	// Unknown means bad input, or a TLC that gave no answer. It is never a pass.
	Unknown Verdict = iota
	// Accepted means that the trace is a behaviour of the specs.
	Accepted
	// Rejected means that one of its events is no step of them.
	Rejected
)

func (v Verdict) String() string { return [...]string{"no verdict", "accepted", "rejected"}[v] }

// Report is what became of one trace.
type Report struct {
	Trace   Trace
	Verdict Verdict
	// Rejection is set if the verdict is Rejected, and Problem if it is Unknown.
	Rejection *Rejection
	Problem   error

	// Events counts those that TLC accepted. Unjudged counts those at the
	// beginning of a trace that starts mid-life, whose causes it does not hold.
	Events, Unjudged    int
	Replicas, Instances int
	// Actions counts the accepted steps of each spec action.
	Actions map[string]int
	// Notices are for the user to see, whatever the verdict.
	Notices []string
}

// Err is nil only if the trace was accepted.
func (r Report) Err() error {
	switch {
	case r.Verdict == Accepted:
		return nil
	case r.Rejection != nil:
		return r.Rejection
	case r.Problem != nil:
		return r.Problem
	}
	return errors.New("the trace was not judged")
}

// actionOf names the spec action that each kind of event records.
var actionOf = map[trace.Kind]string{
	trace.Start: "NewProcess", trace.Install: "Install", trace.Restart: "Restart",
	trace.Propose: "Propose", trace.Receive: "Receive", trace.Timeout: "Timeout", trace.CatchUp: "CatchUp",
	trace.Decide: "Decide", trace.Learn: "Learn",
	trace.Prepare: "Prepare", trace.Promise: "Promise", trace.Accept: "Accept",
	trace.Acknowledge: "Acknowledge", trace.Choose: "Choose",
	trace.Broadcast: "Broadcast", trace.Deliver: "Deliver", trace.Answer: "Answer", trace.Read: "MayRead",
	trace.Name: "Name", trace.Hear: "Hear", trace.Found: "Found", trace.Ask: "Ask", trace.Halt: "Halt",
}

// Actions lists every key that [Report.Actions] can have, spec by spec.
func Actions() []string {
	return append([]string{
		"Propose", "Receive", "Timeout", "CatchUp", "Decide", "Learn",
		"Prepare", "Promise", "Accept", "Acknowledge", "Choose", "Restart",
		"NewProcess", "Install", "Broadcast", "Offer", "Settle", "Deliver",
		"Answer", "MayRead",
	}, format2Actions...)
}

// Halt is not among them, since it is the absence of steps.
var format2Actions = []string{"Ask", "Name", "Hear", "Found"}

// Unexercised lists the actions of which none of the reports has a step. It
// leaves out those that only format 2 records, if there is no step of any of them.
func Unexercised(reports ...Report) []string {
	var never []string
	for _, action := range Actions() {
		steps := 0
		for _, r := range reports {
			steps += r.Actions[action]
		}
		if steps == 0 {
			never = append(never, action)
		}
	}
	if older := len(never) - len(format2Actions); older >= 0 && slices.Equal(never[older:], format2Actions) {
		return append([]string(nil), never[:older]...)
	}
	return never
}

// Rejection is the first event, in order of cause, that is no step of the specs.
type Rejection struct {
	File     string
	Line     int
	Replica  int
	Instance uint64
	Action   string

	// Either Guard is a condition that is false, or Field differs: the spec has
	// Expected and the trace has Recorded. States are written in TLA+.
	Guard                     string
	Field, Expected, Recorded string
	// Before is the part of the spec's state that the action reads, if that helps.
	Before string
	// Missing is the cause that the event waited for in vain, if there is one.
	Missing string
}

func (r *Rejection) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s:%d: replica %d", r.File, r.Line, r.Replica)
	if r.Instance > 0 {
		fmt.Fprintf(&text, ", instance %d", r.Instance)
	}
	fmt.Fprintf(&text, ": not a step of %s", r.Action)
	for _, row := range [][2]string{
		{"false", r.Guard}, {"differs", r.Field}, {"expected", r.Expected}, {"recorded", r.Recorded},
		{"before", r.Before}, {"missing", r.Missing},
	} {
		if row[1] != "" {
			fmt.Fprintf(&text, "\n  %-9s %s", row[0]+":", row[1])
		}
	}
	return text.String()
}
