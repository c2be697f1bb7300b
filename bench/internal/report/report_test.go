package report

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// samples makes one for each value, which is its rate, and in milliseconds its latency and gap.
func samples(system, variant string, values ...int64) (all []results.Sample) {
	for _, value := range values {
		s := results.Sample{System: system, Variant: variant, Tally: results.Tally{Seconds: 1, LongestGap: float64(value) / 1e3}}
		s.Tally.Latency.Add(time.Duration(value)*time.Millisecond, value)
		all = append(all, s)
	}
	return all
}

func experiment(name string, groups ...[]results.Sample) run {
	e := &results.Experiment{Name: name}
	for _, g := range groups {
		e.Samples = append(e.Samples, g...)
	}
	return run{e}
}

func gaps(ours ...int64) run {
	groups := [][]results.Sample{samples(results.Etcd, "leader killed", 1000)}
	for i, gap := range ours {
		groups = append(groups, samples(results.Scarhw, fmt.Sprint("replica ", i+1, " killed"), gap))
	}
	return experiment("gap", groups...)
}

func reads(duringReads, duringWrites int64) run {
	measured, control := samples(results.Scarhw, "", 1, 1, 1), samples(results.Scarhw, results.Control, 1)
	measured[2].Usage.DiskBytes, control[0].Usage.DiskBytes = duringReads, duringWrites
	return experiment("reads", measured, control)
}

func TestVerdicts(t *testing.T) {
	const writes, lone, gap, disk = "writes/s, against etcd", "lone client", "longest gap, any replica killed", "bytes to disk"
	const met, missed, unmeasured = "| met |", "| **MISSED** |", "**Not measured:**"
	ours, etcd, zooKeeper := samples(results.Scarhw, "", 1, 500, 9000), samples(results.Etcd, "", 100), samples(results.ZooKeeper, "", 50)
	failing := samples(results.Etcd, "", 100)
	failing[0].Tally.Errors = map[string]int64{"EOF": 7}
	for name, test := range map[string]struct {
		run           run
		measure, want string
	}{
		"the median counts":                {experiment("writes", ours, etcd, zooKeeper), writes, "| 500 (1–9,000) | etcd: 100 | 5 | ≥ 5 | 0 / 0 " + met},
		"a peer's better placement counts": {experiment("writes", ours, etcd, zooKeeper, samples(results.ZooKeeper, results.AllMembers, 101)), writes, missed},
		"a warm-up does not":               {experiment("writes", ours, etcd, zooKeeper, samples(results.Etcd, results.WarmUp, 900)), writes, met},
		"errors show":                      {experiment("writes", ours, failing, zooKeeper), writes, "| 0 / 7 |"},
		"the better of two needs both":     {experiment("writes", ours, etcd), writes, unmeasured},
		"lower latency is better":          {experiment("lone", samples(results.Scarhw, "", 30), etcd, zooKeeper), lone, missed},
		"short gaps":                       {gaps(5, 19, 5), gap, met},
		"the worst replica counts":         {gaps(5, 21, 5), gap, missed},
		"every replica must be tried":      {gaps(5, 5), gap, unmeasured},
		"reads that write nothing":         {reads(0, 4096), disk, met},
		"one repeat that writes":           {reads(4096, 4096), disk, missed},
		"a meter that sees nothing":        {reads(0, 0), disk, unmeasured},
		"rejected traces":                  {run{{Name: "trace", Trace: &results.Trace{}}}, "traces", missed},
	} {
		table, lines := Targets(test.run), 0
		for line := range strings.Lines(table) {
			if strings.Contains(line, test.measure) && strings.Contains(line, test.want) {
				lines++
			}
		}
		if lines != 1 {
			t.Errorf("%s: want one line with %q and %q in\n%s", name, test.measure, test.want, table)
		}
	}
}

func TestPlotsAreSoundWithPartOfTheData(t *testing.T) {
	timeline := samples(results.Etcd, "", 5)
	timeline[0].Tally.Timeline, timeline[0].Marks = []int64{5, 0, 0}, []results.Mark{{At: 0.1, What: "<killed>"}}
	r := append(gaps(5, 5), experiment("writes", samples(results.Redis, "", 3, 4))[0], experiment("timeline", timeline)[0])
	var drawn []string
	for _, p := range r.pictures() {
		if p.svg == nil {
			continue
		}
		// A coordinate of NaN or infinity comes out as a huge integer.
		if err := xml.Unmarshal(p.svg, new(struct{})); err != nil || strings.Contains(string(p.svg), "922337") {
			t.Errorf("%s: %v\n%s", p.name, err, p.svg)
		}
		drawn = append(drawn, p.name)
	}
	if got := strings.Join(drawn, " "); got != "throughput latency gap timeline" {
		t.Errorf("drew %s", got)
	}
}
