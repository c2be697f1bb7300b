package zookeeper_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store/zookeeper"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/zktest"
)

var seeds = flag.Int("seeds", 12, "how many generated sequences to send to both servers")

// The actors. A watcher has one kind of watch, since ZooKeeper 3.8 keeps one kind for each path and connection.
const (
	anonymous = iota
	named
	persistentWatcher
	recursiveWatcher
	actors
)

// side is one of the two servers, with its clients.
type side struct {
	t        *testing.T
	address  func() string
	sessions [actors]session
	lastZxid [actors]int64
	// ordinals stand for the ids of sessions.
	ordinals map[int64]int64
	seen     map[string]int
}

func (s *side) connect(actor int, resume jute.Connect) {
	s.sessions[actor] = dial(s.t, s.address(), resume)
	if id := s.sessions[actor].Session.Session; s.ordinals[id] == 0 {
		s.ordinals[id] = int64(len(s.ordinals) + 1)
	}
	if actor == named || actor == recursiveWatcher {
		s.sessions[actor].expect(jute.OK, auth(zktest.Credentials[0]))
	}
}

// do returns the replies and events of an actor, then the events that the others got.
func (s *side) do(actor int, requests ...jute.Request) (lines []string) {
	for i := range actors {
		who := (actor + i) % actors
		for j, reply := range s.sessions[who].do(requests...) {
			s.lastZxid[who] = reply.Zxid
			lines = append(append(lines, s.showEvents(who, reply)...), s.show(requests[j], reply))
		}
		requests = []jute.Request{ping}
	}
	return lines
}

func (s *side) showEvents(actor int, reply client.Reply) (lines []string) {
	for _, e := range reply.Events {
		kind := e.Body.Int32()
		s.seen[fmt.Sprint("event ", kind)]++
		lines = append(lines, fmt.Sprintf("actor %d: event %d %v %d %q", actor, kind, e.ReplyHeader, e.Body.Int32(), e.Body.Text()))
	}
	return lines
}

func (s *side) show(q jute.Request, reply client.Reply) string {
	s.seen[reply.Code.String()]++
	line := fmt.Sprintf("op %d %q: %v at zxid %d", q.Op, q.Path, reply.Code, reply.Zxid)
	if reply.Code == jute.OK {
		line += s.showBody(q.Op, &reply.Body)
	}
	return fmt.Sprintf("%s; the rest is %x, failed %v", line, reply.Body.Rest, reply.Body.Failed)
}

// showBody reads what holds a time, an id or the order of a set, and leaves the rest.
func (s *side) showBody(op jute.Op, r *jute.Reader) (text string) {
	switch op {
	case jute.Multi, jute.MultiRead:
		for h := r.PartHeader(); !h.Done && !r.Failed; h = r.PartHeader() {
			text += fmt.Sprintf(" [%v%s]", h, s.showBody(h.Op, r))
		}
		return text
	case jute.Failure:
		return fmt.Sprint(" ", r.Int32())
	case jute.Create:
		return " " + r.Text()
	case jute.GetChildren, jute.GetEphemerals:
		return fmt.Sprint(" ", slices.Sorted(slices.Values(r.Texts())))
	case jute.GetChildren2:
		text = s.showBody(jute.GetChildren, r)
	case jute.Create2, jute.CreateContainer:
		text = " " + r.Text()
	case jute.GetData:
		text = fmt.Sprintf(" %#v", r.Buffer())
	case jute.GetACL:
		text = fmt.Sprint(" ", r.ACLs())
	case jute.Exists, jute.SetData, jute.SetACL:
	default:
		return ""
	}
	stat := r.Stat()
	stat.Ctime, stat.Mtime, stat.EphemeralOwner = min(stat.Ctime, 1), min(stat.Mtime, 1), s.ordinals[stat.EphemeralOwner]
	return fmt.Sprintf("%s %+v", text, stat)
}

// step draws the same on both sides, given generators with the same seed.
func (s *side) step(g zktest.Generator) []string {
	actor := g.IntN(2)
	switch chance := g.IntN(100); {
	case chance < 2:
		return s.replaceSession(actor)
	case chance < 6:
		return s.moveSession(g, g.IntN(actors))
	case chance < 14:
		q := jute.Request{Op: jute.AddWatch, Path: g.Path(), Mode: int32(actor)}
		if chance == 13 {
			q.Path = []string{"/", g.Root}[g.IntN(2)]
		} else if chance < 9 {
			q.Op, q.Mode = jute.RemoveWatches, 3
		}
		return s.do(persistentWatcher+actor, q)
	}
	return s.do(actor, g.Requests()...)
}

func (s *side) replaceSession(actor int) []string {
	closeSession := jute.Request{Op: jute.CloseSession}
	reply := s.sessions[actor].do(closeSession)[0]
	s.connect(actor, jute.Connect{})
	lines := append(s.showEvents(actor, reply), s.show(closeSession, reply))
	// Ephemeral nodes go in the order of a hash set.
	return slices.Sorted(slices.Values(append(lines, s.do(actor, ping)...)))
}

// moveSession lets another client write while an actor is away, and then has it ask for some watches again.
func (s *side) moveSession(g zktest.Generator, actor int) []string {
	rearm, resume := &jute.Rearm{Zxid: s.lastZxid[actor]}, s.sessions[actor].Session
	resume.LastZxid = rearm.Zxid
	s.connect(actor, resume)
	var lines []string
	for range 4 {
		lines = append(lines, s.do((actor+1)%2, g.Write())...)
	}
	op := jute.SetWatches2
	for range 6 {
		list := actor + 1
		if actor < persistentWatcher {
			list, op = g.IntN(3), []jute.Op{jute.SetWatches, jute.SetWatches2}[g.IntN(2)]
		}
		rearm.Paths[list] = append(rearm.Paths[list], g.Path())
	}
	return append(lines, s.do(actor, jute.Request{Op: op, Rearm: rearm})...)
}

func (s *side) builtInNodes() (lines []string) {
	for _, path := range []string{"/", "/zookeeper", "/zookeeper/quota", "/zookeeper/config"} {
		for _, op := range []jute.Op{jute.GetData, jute.GetACL, jute.GetChildren2, jute.GetAllChildrenNumber, jute.Create, jute.Delete, jute.SetData} {
			lines = append(lines, s.do(anonymous, jute.Request{Op: op, Path: path, ACL: open, Version: jute.AnyVersion})...)
		}
	}
	return lines
}

// Even the zxids must agree. Our clients go round the replicas, and one replica is often rebuilt from a snapshot.
func TestRepliesAndEventsAreThoseOfZooKeeper(t *testing.T) {
	t.Parallel()
	c, real, turn := startOnTCP(t, zookeeper.Options{ContainerInterval: 100 * long}), startReal(t), 0
	ours := &side{address: func() string { turn++; return c.address(turn % 2) }}
	theirs := &side{address: func() string { return real.address }}
	for _, s := range []*side{ours, theirs} {
		s.t, s.ordinals, s.seen = t, map[int64]int64{}, map[string]int{}
		for actor := range actors {
			s.connect(actor, jute.Connect{})
		}
	}
	compare := func(where string, run func(*side) []string) {
		got, want := run(ours), run(theirs)
		for i := range max(len(got), len(want)) {
			if i == len(got) || i == len(want) || got[i] != want[i] {
				t.Fatalf("%s, after\n%s\nwe go on with\n%s\nand ZooKeeper with\n%s", where,
					strings.Join(got[:i], "\n"), strings.Join(got[i:min(i+2, len(got))], "\n"), strings.Join(want[i:min(i+2, len(want))], "\n"))
			}
		}
	}
	compare("the built-in nodes", (*side).builtInNodes)
	for seed := range uint64(*seeds) {
		root := fmt.Sprint("/seed", seed)
		generators := map[*side]zktest.Generator{ours: zktest.NewGenerator(seed, root), theirs: zktest.NewGenerator(seed, root)}
		compare(root, func(s *side) []string { return s.do(anonymous, jute.Request{Op: jute.Create, Path: root, ACL: open}) })
		for step := range 100 {
			compare(fmt.Sprintf("seed %d, step %d", seed, step), func(s *side) []string { return s.step(generators[s]) })
			if step%25 == 0 {
				c.Transfer(0, 2)
			}
		}
	}
	t.Log(ours.seen)
	for _, outcome := range strings.Split("event 1,event 2,event 3,event 4,NoAuth,BadVersion,NoChildrenForEphemerals,NotEmpty,InvalidACL,NoWatcher", ",") {
		if ours.seen[outcome] == 0 {
			t.Errorf("no sequence led to %s", outcome)
		}
	}
}
