package diagram

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/trace"
)

const (
	// MaxInstances is how many one diagram holds.
	MaxInstances = 100
	// maxEvents is how many of an instance's events are drawn.
	maxEvents = 3000
)

// OfTrace draws some instances of a trace, and holds no others in memory. A
// rejection, which may be nil, is marked, and its instance is drawn too. With
// neither, it reads the trace twice, and draws the first instance of each kind.
func OfTrace(ctx context.Context, t tracecheck.Trace, instances []uint64, rejection *tracecheck.Rejection) (*Diagram, error) {
	if len(instances) > MaxInstances {
		return nil, fmt.Errorf("a diagram holds at most %d instances", MaxInstances)
	}
	c := collector{rejection: rejection, chosen: map[uint64][]string{}, found: map[place]*excerpt{}, at: map[int]place{}}
	for _, instance := range instances {
		c.chosen[instance] = nil
	}
	if rejection != nil {
		c.chosen[rejection.Instance] = nil
	}
	if len(c.chosen) == 0 {
		if err := chooseLandmarks(ctx, t, c.chosen); err != nil {
			return nil, err
		}
	}
	if err := t.Each(ctx, c.add); err != nil {
		return nil, err
	}
	return c.diagram()
}

var landmarks = []struct {
	name string
	is   func(*trace.Event) bool
}{
	{"the first", func(e *trace.Event) bool { return e.Kind == trace.Propose }},
	{"the first with a suspicion", func(e *trace.Event) bool { return e.State != nil && len(e.State.Suspect) > 0 }},
	{"the first that a ballot settles", func(e *trace.Event) bool { return e.Kind == trace.Choose }},
	{"the first that a restart meets", func(e *trace.Event) bool { return e.Kind == trace.Restart }},
}

func chooseLandmarks(ctx context.Context, t tracecheck.Trace, chosen map[uint64][]string) error {
	first := make([]uint64, len(landmarks))
	err := t.Each(ctx, func(e *trace.Event, _ string, _ int) {
		for i, landmark := range landmarks {
			if (first[i] == 0 || e.Instance < first[i]) && landmark.is(e) {
				first[i] = e.Instance
			}
		}
	})
	for i, instance := range first {
		if instance > 0 {
			chosen[instance] = append(chosen[instance], landmarks[i].name)
		}
	}
	if err == nil && len(chosen) == 0 {
		return errors.New("the trace has no round or ballot to draw")
	}
	return err
}

// place is an instance. A cluster that is founded anew counts them from 1 again.
// Instance 0 has the steps of replicas that hold no state.
type place struct {
	cluster  string
	instance uint64
}

type excerpt struct {
	records []record
	leftOut int
}

// collector keeps the events of the chosen instances.
type collector struct {
	rejection *tracecheck.Rejection
	// chosen has the reasons for each choice.
	chosen map[uint64][]string
	found  map[place]*excerpt
	// at is where each replica's life has come to.
	at              map[int]place
	lowest, highest uint64
}

func (c *collector) add(e *trace.Event, file string, line int) {
	at := c.at[e.Replica]
	if e.Kind == trace.Start {
		c.keep(at, record{Event: &trace.Event{Kind: crash, Replica: e.Replica}, where: "before " + source(file, line)})
	} else if e.Instance > 0 {
		c.lowest, c.highest = min(cmp.Or(c.lowest, e.Instance), e.Instance), max(c.highest, e.Instance)
	}
	if e.Kind != trace.Halt || e.Instance > 0 {
		at.instance = e.Instance
	}
	if at.instance == 0 && e.Kind != trace.Start {
		at.cluster = ""
	} else if e.Kind == trace.Install {
		at.cluster = e.Cluster
	}
	if r := c.rejection; r != nil && r.Line == line && r.File == file {
		short := *r
		short.File = filepath.Base(file)
		c.keep(place{at.cluster, r.Instance}, record{e, source(file, line), short.Error()})
	} else if _, wanted := c.chosen[at.instance]; wanted && worthDrawing(e) {
		c.keep(at, record{Event: e, where: source(file, line)})
	}
	if e.Kind == trace.Deliver {
		at.instance++
	}
	c.at[e.Replica] = at
}

func source(file string, line int) string { return fmt.Sprintf("%s:%d", filepath.Base(file), line) }

// worthDrawing leaves out the layers above an instance, and the installs that follow a founding.
func worthDrawing(e *trace.Event) bool {
	above := []trace.Kind{trace.Start, trace.Broadcast, trace.Deliver, trace.Ask, trace.Answer, trace.Read}
	return !slices.Contains(above, e.Kind) && (e.Kind != trace.Install || e.Instance > 1)
}

func (c *collector) keep(at place, r record) {
	_, wanted := c.chosen[at.instance]
	if r.rejection == "" && (!wanted || at.instance == 0 && r.Kind == crash || c.found[at] == nil && len(c.found) > 2*MaxInstances) {
		return
	}
	x := cmp.Or(c.found[at], &excerpt{})
	if c.found[at] = x; len(x.records) < maxEvents || r.rejection != "" {
		x.records = append(x.records, r)
	} else {
		x.leftOut++
	}
}

func (c *collector) diagram() (*Diagram, error) {
	if len(c.found) == 0 {
		return nil, fmt.Errorf("the trace has no step in the chosen instances; its own go from %d to %d", c.lowest, c.highest)
	}
	d := &Diagram{}
	absent, clusters := maps.Clone(c.chosen), map[string]bool{}
	for at := range c.found {
		if at.instance > 0 {
			clusters[at.cluster] = true
		}
		delete(absent, at.instance)
	}
	for _, at := range slices.SortedFunc(maps.Keys(c.found), func(a, b place) int {
		return cmp.Or(cmp.Compare(a.cluster, b.cluster), cmp.Compare(a.instance, b.instance))
	}) {
		title := fmt.Sprint("Instance ", at.instance)
		if at.instance == 0 {
			title = "Before any instance"
		} else if len(clusters) > 1 {
			title += " of cluster " + clip(at.cluster, maxBadgeText)
		}
		if n := c.found[at].leftOut; n > 0 {
			d.Notes = append(d.Notes, fmt.Sprintf("%s has %d events more than the %d that are drawn.", title, n, maxEvents))
		}
		if reasons := c.chosen[at.instance]; len(reasons) > 0 {
			title += ": " + strings.Join(reasons, ", ")
		}
		d.panels = append(d.panels, newPanel(title, nil, c.found[at].records))
	}
	if len(absent) > 0 {
		d.Notes = append(d.Notes, fmt.Sprintf("The trace has no step in instances %v.", slices.Sorted(maps.Keys(absent))))
	}
	return d, nil
}
