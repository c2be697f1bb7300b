package tracecheck

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/textfile"
	"github.com/scarhw/scarhw/trace"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("want %q in: %v", part, err)
		}
	}
}

func isInputError(err error) bool {
	_, is := errors.AsType[*textfile.Error](err)
	return is
}

func writeFile(t *testing.T, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

// cutAfter leaves some lines of a file, and half of the next.
func cutAfter(t *testing.T, path string, lines int) string {
	content, err := os.ReadFile(path)
	must(t, err)
	all := bytes.SplitAfter(content, []byte("\n"))
	return writeFile(t, "cut.jsonl", append(bytes.Join(all[:lines], nil), all[lines][:len(all[lines])/2]...))
}

func TestFilesAndTheirGaps(t *testing.T) {
	files := perReplica(t, tour())
	reversed := slices.Clone(files)
	slices.Reverse(reversed)
	reports := checker(t).ValidateAll(t.Context(), []Trace{
		Files(reversed...),
		Files(files[0], files[1], files[2], cutAfter(t, files[3], 4)),
		Files(files[0], files[2], files[3]),
		Files(files[0], files[1], cutAfter(t, files[2], 2), files[3]),
	})
	whole, cut, absent, cutEarly := reports[0], reports[1], reports[2], reports[3]
	must(t, whole.Err())
	if whole.Events != len(tour()) || whole.Replicas != 4 || whole.Instances != 3 || Unexercised(whole) != nil ||
		whole.Actions["Settle"] != 2 || whole.Actions["Receive"] != 7 || whole.Notices != nil {
		t.Errorf("the whole tour gives %+v", whole)
	}
	must(t, cut.Err())
	if cut.Events != whole.Events-1 || len(cut.Notices) != 1 || !strings.Contains(cut.Notices[0], "cut.jsonl:5: the line is cut off") {
		t.Errorf("a cut last line gives %+v", cut)
	}
	wantText(t, absent.Problem, "1.jsonl:5: this receive needs replica 2's message of round 1, but replica 2 is a member, and no file")
	wantText(t, cutEarly.Problem, "needs replica 3's message of round 1", "cut.jsonl, which has the events of replica 3, is cut off")
}

func TestBadInputIsRefusedWithoutTLC(t *testing.T) {
	files, events := perReplica(t, tour()), tour()
	huge := slices.Clone(events)
	huge[1].Instance = 1 << 31
	for want, input := range map[string]Trace{
		"the trace is empty":                    Events("t", nil),
		"empty.jsonl: the trace is empty":       Files(files[0], writeFile(t, "empty.jsonl", nil)),
		"no such file":                          Files("absent.jsonl"),
		"is a folder":                           Files(t.TempDir()),
		"is given twice":                        Files(files[0], files[1], files[0]),
		"t:1: replica 1 has no start event":     Events("t", events[1:]),
		"has no install event":                  Events("t", events[:1]),
		"t:2: a number is outside":              Events("t", huge),
		`t:1: unknown event "jump"`:             Events("t", []trace.Event{{Kind: "jump", Replica: 1}}),
		"cut.jsonl:5: the line is cut off in t": Files(cutAfter(t, files[3], 4)),
	} {
		report := Checker{RefuseCut: true}.Validate(t.Context(), input)
		if wantText(t, report.Problem, want); report.Verdict != Unknown {
			t.Errorf("%s: the verdict is %v", want, report.Verdict)
		}
	}
}

func TestAnInterruptedRunIsNoPass(t *testing.T) {
	c := checker(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if report := c.Validate(ctx, Events("tour", tour())); report.Verdict != Unknown || !errors.Is(report.Err(), context.Canceled) {
		t.Errorf("got %+v", report)
	}
}

// long is more than a block for each life, with an instance that is mostly reads.
func long() *script {
	s := founded().calm(200)
	for number := 1; number <= 600; number++ {
		s.read(1, 2, number)
	}
	return s.calm(3)
}

func TestSegmentsChangeNoVerdict(t *testing.T) {
	broken := founded().calm(5).events
	line := len(broken) - 1
	broken[line-1].Batches = broken[line-1].Batches[1:]
	traces := []Trace{Events("long", long().events), Events("broken", broken)}
	for _, s := range scenarios {
		traces = append(traces, Events(s.name, s.events()))
	}
	c := checker(t)
	whole := c.ValidateAll(t.Context(), traces)
	must(t, whole[0].Err())
	if r := whole[1].Rejection; r == nil || r.Line != line {
		t.Fatalf("want a rejection at line %d: %v", line, whole[1].Err())
	}
	c.segmentSteps = 14
	for i, got := range c.ValidateAll(t.Context(), traces) {
		want := whole[i]
		if got.Verdict != want.Verdict || got.Events != want.Events || !maps.Equal(got.Actions, want.Actions) ||
			got.Rejection != nil && *got.Rejection != *want.Rejection {
			t.Errorf("%s in segments: %+v\nwhole: %+v", traces[i].name, got, want)
		}
	}
}

func segmentsOf(t *testing.T, events []trace.Event, size int) (segments []*segment) {
	rec, err := load(t.Context(), Events("t", events), false)
	must(t, err)
	defer rec.spool.close()
	must(t, newSequencer(rec, size, func(s *segment) error {
		segments = append(segments, s)
		return nil
	}).run())
	return segments
}

func TestSegmentsStaySmallThroughAnInstanceOfReads(t *testing.T) {
	const size = 100
	for _, s := range segmentsOf(t, long().events, size) {
		if len(s.steps) > 2*size || len(s.start.sent) > 6 {
			t.Fatalf("a segment has %d steps, and starts with %d batches", len(s.steps), len(s.start.sent))
		}
	}
}

func TestTheStateHandedToASegmentIsChecked(t *testing.T) {
	r := &run{}
	j := &job{rule: "recoverable"}
	segments := segmentsOf(t, founded().calm(4).events, 50)
	// A vacant seat more, with which the second segment by itself still passes.
	segments[1].start.ledger.seats = append(slices.Clone(segments[1].start.ledger.seats), trace.Seat{ID: 9})
	for _, s := range segments {
		s.verdict, s.failed = &verdict{}, &r.failed
		r.verdicts = append(r.verdicts, s.verdict)
		j.add(s)
	}
	j.judge(t.Context(), checker(t).TLC)
	wantText(t, r.conclude().Problem, "TLC refused the handover")
}
