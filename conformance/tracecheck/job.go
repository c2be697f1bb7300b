package tracecheck

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/trace"
)

// job is the segments that one JVM judges.
type job struct {
	rule     string
	module   module
	segments []*segment
}

// verdict is what became of a segment. It was accepted if both pointers are nil.
type verdict struct {
	events    int
	actions   map[string]int
	rejection *Rejection
	problem   error
}

func (j *job) add(seg *segment) {
	j.segments, seg.first = append(j.segments, seg), j.module.segment(seg)
}

const config = `CONSTANTS Rule = %q Segments <- AllSegments Event <- EventAt
INIT TraceInit
NEXT ReportNext
VIEW Position
`

// judge gives each segment its verdict, and returns how many events were accepted.
func (j *job) judge(ctx context.Context, tlc *apalache.TLC) (events int) {
	var output bytes.Buffer
	flags := []string{"-Xmx1g", "-Xms256m", "-XX:-UseParallelGC", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"}
	result, err := tlc.Run(ctx, apalache.Job{
		Module: moduleName, Config: fmt.Sprintf(config, j.rule),
		Files:    map[string][]byte{moduleName + ".tla": j.module.text()},
		JVMFlags: flags,
		Args:     []string{"-deadlock", "-workers", "1", "-fpmem", "0.02"},
		Output:   &output,
	})
	if err == nil && result.Outcome != apalache.Holds {
		err = fmt.Errorf("TLC gave no verdict: %s", cmp.Or(result.Reason, result.Property))
	}
	remarks := parseRemarks(output.String())
	for i, seg := range j.segments {
		if err != nil {
			seg.verdict.problem = err
		} else {
			seg.conclude(remarks[i+1])
		}
		if events += seg.verdict.events; seg.verdict.problem != nil || seg.verdict.rejection != nil {
			seg.failed.Store(true)
		}
	}
	return events
}

// remark is one Say of PopucTrace.tla.
type remark struct {
	cursor    int
	tag, text string
}

var said = regexp.MustCompile(`(?m)^"<<\\"scarhw\\", (\d+), (\d+), \\"(\w+)\\", (.*)>>"\r?$`)

var unescape = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// parseRemarks sorts TLC's output by segment.
func parseRemarks(output string) map[int][]remark {
	remarks := map[int][]remark{}
	for _, match := range said.FindAllStringSubmatch(output, -1) {
		segment, _ := strconv.Atoi(match[1]) // digits, by the pattern
		cursor, _ := strconv.Atoi(match[2])
		r := remark{cursor, match[3], unescape.Replace(match[4])}
		if r.tag == "guard" || r.tag == "field" {
			r.text = unescape.Replace(strings.Trim(r.text, `"`))
		}
		remarks[segment] = append(remarks[segment], r)
	}
	return remarks
}

// conclude accepts a segment only if TLC says that it got to the end, and nothing else.
func (seg *segment) conclude(remarks []remark) {
	v := seg.verdict
	switch {
	case len(remarks) == 1 && remarks[0].tag == "accepted" && remarks[0].cursor == seg.first+len(seg.steps):
		v.count(seg.steps, seg.layer)
		return
	case len(remarks) == 0 || remarks[0].cursor >= seg.first+len(seg.steps):
		v.problem = fmt.Errorf("TLC gave no verdict on %s", seg.files[0])
		return
	}
	at := remarks[0].cursor - seg.first
	v.count(seg.steps[:at], seg.layer)
	s := seg.steps[at]
	if s.Event == nil {
		v.problem = fmt.Errorf("a bug in scarhw: TLC refused the %s between two instances: %v", s.kind, remarks)
		return
	}
	r := &Rejection{File: seg.files[s.file], Line: s.line, Replica: s.Replica,
		Instance: cmp.Or(s.Instance, s.place), Action: actionOf[s.Kind], Missing: s.missing}
	r.describe(remarks, s.names)
	r.Expected, r.Recorded = joinMoments(r.Expected), joinMoments(r.Recorded)
	if s.gap != "" {
		v.problem = fmt.Errorf("%s:%d: this %s needs %s, but %s", r.File, r.Line, s.Kind, s.missing, s.gap)
	} else {
		v.rejection = r
	}
}

// describe takes the first reason that TLC gave.
func (r *Rejection) describe(remarks []remark, names valueNames) {
	for i, m := range remarks {
		switch explained := r.Guard != "" || r.Field != ""; {
		case m.tag == "before":
			r.Before = names.expand(m.text)
		case m.tag == "guard" && !explained:
			r.Guard = m.text
		case m.tag == "field" && !explained && i+2 < len(remarks):
			r.Field, r.Expected, r.Recorded = m.text, names.expand(remarks[i+1].text), names.expand(remarks[i+2].text)
		}
	}
	if r.Guard == "" && r.Field == "" {
		r.Guard = "ENABLED " + r.Action
	}
}

func (v *verdict) count(steps []*step, layer string) {
	v.actions = map[string]int{}
	for _, s := range steps {
		action, recorded := actionOf[s.kind]
		if !recorded || s.repeated {
			continue
		}
		v.events++
		if !s.lost && s.kind != trace.Halt {
			v.actions[action]++
		}
		if layer == trace.LayerPOPTOB && s.kind == trace.Propose {
			v.actions["Offer"]++
		}
		if layer == trace.LayerPOPTOB && s.settles {
			v.actions["Settle"]++
		}
	}
}
