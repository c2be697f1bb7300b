package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/bench/internal/results"
)

const (
	// busyCores of other work are more than the kernel's own threads explain.
	busyCores      = 0.3
	saturatedCores = 0.9
)

// Targets is the table of targets and verdicts, in Markdown.
func Targets(all []*results.Experiment) string {
	t := &targets{run: all, table: newTable("Measure", "scarHW", "Compared with", "Ratio", "Target", "Errors", "Verdict")}
	t.throughput()
	t.latencyAndDepth()
	t.faults()
	for _, size := range []int{5, 7, 9} {
		name := fmt.Sprint("size", size)
		t.atLeast(3, fmt.Sprintf("writes/s, %d replicas", size), t.fastest(name, results.Scarhw), t.better(name, rate, +1))
	}
	t.idle()
	t.atLeast(3, "writes/s, ZooKeeper protocol", t.fastest("writes", results.ScarhwZooKeeper), t.fastest("writes", results.ZooKeeper))
	t.atLeast(0.4, "writes/s, Redis sidecar", t.fastest("writes", results.ScarhwSidecar), t.fastest("writes", results.Redis))
	t.trace()
	return t.table.String() + t.remarks()
}

type targets struct {
	run
	table      *table
	unmeasured []string
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**MISSED**"
}

// better is etcd's or ZooKeeper's group, by the sign of what is better. It takes both to know.
func (t *targets) better(experiment string, of metric, sign float64) group {
	etcd, zooKeeper := t.fastest(experiment, results.Etcd), t.fastest(experiment, results.ZooKeeper)
	switch lead := sign * (etcd.median(of) - zooKeeper.median(of)); {
	case math.IsNaN(lead):
		return nil
	case lead > 0:
		return etcd
	}
	return zooKeeper
}

func (t *targets) atLeast(bound float64, measure string, ours, theirs group) {
	t.ratio(measure, rate, ours, theirs, fmt.Sprint("≥ ", bound), func(ratio float64) bool { return ratio >= bound })
}

func (t *targets) atMost(bound float64, measure string, of metric, ours, theirs group) {
	t.ratio(measure, of, ours, theirs, fmt.Sprint("≤ ", bound), func(ratio float64) bool { return ratio <= bound })
}

func (t *targets) ratio(measure string, of metric, ours, theirs group, target string, meets func(float64) bool) {
	ratio := ours.median(of) / theirs.median(of)
	if math.IsNaN(ratio) || math.IsInf(ratio, 0) {
		t.unmeasured = append(t.unmeasured, measure)
		return
	}
	peer := strings.TrimSuffix(theirs[0].System+", "+theirs[0].Variant, ", ")
	t.table.row(measure, ours.show(of), peer+": "+theirs.show(of), number(ratio), target,
		fmt.Sprint(ours.failed(), " / ", theirs.failed()), verdict(meets(ratio)))
}

func (t *targets) throughput() {
	ours := t.fastest("writes", results.Scarhw)
	t.atLeast(5, "writes/s, against etcd and ZooKeeper", ours, t.better("writes", rate, +1))
	t.atLeast(1.5, "writes/s, against Raft", ours, t.fastest("writes", results.Raft))
	t.atLeast(0.6, "writes/s, against Redis", ours, t.fastest("writes", results.Redis))

	reads := t.fastest("reads", results.Scarhw)
	t.atLeast(4, "linearizable reads/s", reads, t.fastest("reads", results.Etcd))
	const measure = "bytes to disk during reads"
	control := t.group("reads", results.Scarhw, results.Control).median(diskBytes)
	if _, _, most := reads.spread(diskBytes); most >= 0 && control > 0 {
		t.table.row(measure, number(most), "during writes: "+number(control), "", "0", fmt.Sprint(reads.failed()), verdict(most == 0))
	} else {
		t.unmeasured = append(t.unmeasured, measure)
	}
}

func (t *targets) latencyAndDepth() {
	t.atMost(0.4, "lone client's median write, ms", medianMs, t.fastest("lone", results.Scarhw), t.better("lone", medianMs, -1))
	t.atLeast(0.3, "pipelined writes/s", t.fastest("pipelined", results.Scarhw), t.fastest("pipelined", results.Redis))
}

func (t *targets) faults() {
	for _, fault := range []string{results.Killed, results.Frozen} {
		t.atMost(0.02, "longest gap, any replica "+fault+", ms", gapMs, t.worstGap(fault), t.group("gap", results.Etcd, "leader "+fault))
	}
	healthy := t.group("degraded", results.Scarhw, results.Healthy)
	for _, state := range []string{results.Down, results.Sluggish, results.Stalling} {
		t.atLeast(0.8, "writes/s, "+state, t.group("degraded", results.Scarhw, state), healthy)
	}
}

// worstGap is that of the replica whose loss costs most. It takes all three to know.
func (r run) worstGap(fault string) (worst group) {
	for id := 1; id <= 3; id++ {
		g := r.group("gap", results.Scarhw, fmt.Sprint("replica ", id, " ", fault))
		if len(g) == 0 {
			return nil
		}
		if worst == nil || g.median(gapMs) > worst.median(gapMs) {
			worst = g
		}
	}
	return worst
}

func (t *targets) idle() {
	for _, when := range []string{results.Fresh, results.AfterLoad} {
		g := t.group("idle", results.Scarhw, when)
		if len(g) == 0 {
			t.unmeasured = append(t.unmeasured, "idle "+when)
			continue
		}
		t.table.row("idle replica "+when+", % of a core", g.show(corePercent), "", "", "under 1", "", verdict(g.median(corePercent) < 1))
		t.table.row("idle replica "+when+", MB", g.show(megabytes), "", "", "under 30", "", verdict(g.median(megabytes) < 30))
	}
}

func (t *targets) trace() {
	const measure = "traces of this build"
	if trace := t.find("trace").Trace; trace != nil {
		t.table.row(measure, trace.Summary, "", "", "accepted", "", verdict(trace.Accepted))
	} else {
		t.unmeasured = append(t.unmeasured, measure)
	}
}

// remarks are whatever should lessen a reader's trust in the table.
func (t *targets) remarks() (text string) {
	var busy, saturated, failed, builds, machines []string
	for _, e := range t.run {
		if slices.ContainsFunc(groupsOf(e), func(g group) bool { return len(g[0].Marks) == 0 && g.median(otherCores) > busyCores }) {
			busy = append(busy, e.Name)
		}
		for _, g := range groupsOf(e) {
			if g.median(loadCores) > saturatedCores && g[0].Variant != results.WarmUp {
				saturated = append(saturated, e.Name+" on "+g[0].System)
			}
		}
		if len(e.Failures) > 0 {
			failed = append(failed, e.Name)
		}
		if build, _, _ := strings.Cut(e.Versions[results.Scarhw], ","); build != "" {
			builds = append(builds, build)
		}
		machines = append(machines, e.Machine)
	}
	remark := func(label string, items []string, least int) {
		if len(items) >= least {
			text += "\n**" + label + ":** " + plain(strings.Join(items, "; ")) + ".\n"
		}
	}
	remark("Not measured", t.unmeasured, 1)
	remark("Had failures", failed, 1)
	remark("Other work kept the machine busy during", busy, 1)
	remark("The load generator took a whole core, and may have been the limit, in", slices.Compact(saturated), 1)
	remark("Different builds were measured", slices.Compact(slices.Sorted(slices.Values(builds))), 2)
	remark("Different machines were used", slices.Compact(slices.Sorted(slices.Values(machines))), 2)
	return text
}
