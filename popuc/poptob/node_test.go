package poptob

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestAWriteTakesTwoRoundsOneSyncAndNoTimer(t *testing.T) {
	c := foundedCluster(t, 3)
	before := c.nodes[2].Status()
	c.submit(3, "c")
	c.submit(1, "a")
	c.submit(1, "b")
	c.settle()
	c.wantApplied("a", "b", "c")
	after := c.nodes[2].Status()
	if after.Instances-before.Instances != 1 || after.Syncs-before.Syncs != 1 || !maps.Equal(c.sent, map[wire.Kind]int{wire.Round: 12}) {
		t.Errorf("sent %v; counts went from %+v to %+v", c.sent, before.Counts, after.Counts)
	}
}

func TestAnIdleClusterSendsOnlyStatuses(t *testing.T) {
	c := foundedCluster(t, 3)
	c.pass(time.Second)
	if !maps.Equal(c.sent, map[wire.Kind]int{wire.Status: 60}) {
		t.Errorf("sent %v", c.sent)
	}
}

func TestPacedHeartbeatsRunBackToBack(t *testing.T) {
	c := foundedCluster(t, 3, func(c *Config) { c.Rule, c.Paced, c.Heartbeats = popuc.Paper, true, true })
	before := c.nodes[1].Status().Instance
	c.submit(2, "a")
	c.pass(100 * time.Millisecond)
	c.wantApplied("a")
	if ran := c.nodes[1].Status().Instance - before; ran != 10 {
		t.Errorf("%d instances in twenty rounds", ran)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	for _, size := range []int{1, 3, 7, 20} {
		for _, command := range [][]byte{make([]byte, 8), make([]byte, 2000)} {
			c := foundedCluster(t, size)
			c.quiet = true
			instance := func() {
				for _, n := range c.nodes[1:] {
					_, _ = n.Submit(command)
					n.Read()
				}
				c.settle()
			}
			for range 40 {
				instance()
			}
			before := c.nodes[1].Status().Instance
			allocations := testing.AllocsPerRun(1, func() {
				for range 10 {
					instance()
				}
			})
			if ran := c.nodes[1].Status().Instance - before; allocations != 0 || ran != 20 {
				t.Errorf("%d replicas, %d bytes: %v allocations in %d instances", size, len(command), allocations, ran)
			}
		}
	}
}

func TestMemoryIsBoundedWithAMemberDown(t *testing.T) {
	const limit = 64 << 10
	c := foundedCluster(t, 3, func(c *Config) { c.MaxHistory = limit })
	write := func(count int) int {
		for range count {
			c.submit(1, strings.Repeat("x", 500))
			c.pass(time.Millisecond)
		}
		c.settle()
		return c.nodes[1].Status().HistoryBytes
	}
	if size := write(500); size > limit/4 {
		t.Errorf("%d bytes of history with nobody behind", size)
	}
	c.nodes[3].down = true
	if size := write(500); size < limit/2 || size > limit {
		t.Errorf("%d bytes of history with a member down", size)
	}
	c.nodes[3].down = false
	c.pass(200 * time.Millisecond)
	if len(c.nodes[3].applied) != 1000 || cap(c.nodes[1].outbox.queue) > 64 {
		t.Errorf("the member applied %d; the queue grew to %d", len(c.nodes[3].applied), cap(c.nodes[1].outbox.queue))
	}
}

func TestADownReplicaIsWaitedForOnceAndLetBackIn(t *testing.T) {
	c := foundedCluster(t, 3)
	c.nodes[3].down = true
	c.submit(1, "a")
	c.settle()
	c.wantApplied()
	c.pass(6 * time.Millisecond)
	c.submit(2, "b")
	c.settle()
	c.wantApplied("a", "b")

	c.nodes[3].down = false
	c.pass(300 * time.Millisecond)
	c.wantApplied("a", "b")
	if s := c.nodes[1].Status(); s.Members[2].Suspected || s.Suspicions != 1 || s.Ballots != 0 {
		t.Errorf("%+v", s)
	}
}

func TestLongValuesAreRelayedByIdAndFetchedIfMissing(t *testing.T) {
	c := foundedCluster(t, 3)
	long := strings.Repeat("x", 5000)
	c.lost = func(to popuc.ID, f *wire.Frame) bool {
		if f.Kind == wire.Round && f.Round > 1 && f.Carried.Has(1) {
			t.Errorf("round %d carries the bytes of %v", f.Round, f.Carried)
		}
		return f.From == 1 && (to == 2 || f.Round > 1) || f.Kind == wire.Decided
	}
	c.submit(1, long)
	c.pass(30 * time.Millisecond)
	c.wantApplied(long)
	if c.sent[wire.Supply] == 0 {
		t.Error("the missing bytes came from nowhere")
	}
}

func TestAReplicaWhoseRoundsNeverArriveIsStillServed(t *testing.T) {
	c := foundedCluster(t, 3)
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.From == 3 && f.Kind <= wire.Refuse }
	c.submit(3, "late")
	for range 30 {
		c.submit(1, "busy")
		c.pass(time.Millisecond)
	}
	if !slices.Contains(c.nodes[3].applied, "late") {
		t.Errorf("it applied only %q", c.nodes[3].applied)
	}
}

func TestAStalledInstanceIsRecovered(t *testing.T) {
	c := foundedCluster(t, 3)
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.Kind == wire.Round }
	c.submit(1, "a")
	c.pass(50 * time.Millisecond)
	c.wantApplied("a")
	if s := c.nodes[1].Status(); s.Recoveries != 1 {
		t.Errorf("%+v", s.Counts)
	}
}

func TestAWriteThatOnlyItsProposerAppliedSurvivesARestartOfTheRest(t *testing.T) {
	c := foundedCluster(t, 3)
	c.lost = func(to popuc.ID, f *wire.Frame) bool { return f.Round == 2 && to != 1 }
	c.submit(1, "a")
	c.settle()
	if len(c.nodes[1].applied) != 1 || len(c.nodes[2].applied) != 0 {
		t.Fatal("the set-up did not split the replicas")
	}
	c.nodes[1].down, c.lost = true, nil
	c.restart(2)
	c.restart(3)
	c.pass(200 * time.Millisecond)
	c.wantApplied("a")
}

func TestAReadWaitsForAWriteThatAnotherReplicaAcknowledged(t *testing.T) {
	c := foundedCluster(t, 3)
	c.lost = func(to popuc.ID, _ *wire.Frame) bool { return to == 3 }
	c.submit(1, "a")
	c.pass(10 * time.Millisecond)
	reader := c.nodes[3]
	ticket := reader.Read()
	if c.pass(10 * time.Millisecond); reader.readable >= ticket {
		t.Fatal("a replica that hears nobody served a read")
	}
	c.lost, reader.effects = nil, nil
	c.pass(100 * time.Millisecond)
	at := func(kind EffectKind) int {
		return slices.IndexFunc(reader.effects, func(e Effect) bool { return e.Kind == kind })
	}
	if at(Apply) < 0 || at(Readable) < at(Apply) {
		t.Errorf("applied at effect %d, read at %d", at(Apply), at(Readable))
	}
}

func TestAReadWritesNothing(t *testing.T) {
	c := foundedCluster(t, 3)
	ticket := c.nodes[2].Read()
	c.settle()
	if c.nodes[2].readable != ticket || !maps.Equal(c.sent, map[wire.Kind]int{wire.Query: 2, wire.Answer: 2}) {
		t.Errorf("readable up to %d, after %v", c.nodes[2].readable, c.sent)
	}
}

func TestALongCommandIsSplitAndCannotBeWithdrawnHalfway(t *testing.T) {
	c := foundedCluster(t, 3, func(c *Config) { c.MaxBatch = 100 })
	long := strings.Repeat("0123456789", 100)
	first, second := c.submit(1, long), c.submit(1, "withdrawn")
	c.submit(1, "")
	c.step(c.nodes[1])
	if c.nodes[1].Cancel(first) || !c.nodes[1].Cancel(second) {
		t.Fatal("withdrew the wrong command")
	}
	c.settle()
	c.wantApplied(long, "")
	if _, err := c.nodes[1].Submit(make([]byte, MaxCommand+1)); err == nil {
		t.Error("took a command over the limit")
	}
}

func TestOneFastClockDoesNotMoveTheAgreedTime(t *testing.T) {
	c := foundedCluster(t, 3)
	c.submit(1, "a")
	c.now.UnixMicro = 1 << 50
	c.step(c.nodes[1])
	c.now.UnixMicro = 1000
	c.settle()
	if applied := c.nodes[2].effectsOf(Apply); len(applied) != 1 || applied[0].Time != 1000 {
		t.Errorf("%+v", applied)
	}
}

func TestAStalledInstanceDoesNotGiveItsOldTimeToANewCommand(t *testing.T) {
	c := foundedCluster(t, 3)
	c.nodes[3].down = true
	c.submit(1, "old")
	c.step(c.nodes[1])
	c.now.UnixMicro = time.Hour.Microseconds()
	c.submit(2, "new")
	c.pass(20 * time.Millisecond)
	c.wantApplied("old", "new")
	if applied := c.nodes[1].effectsOf(Apply); applied[1].Time != c.now.UnixMicro {
		t.Errorf("applied at %d, an hour after the instance began", applied[1].Time)
	}
}

func TestOnlyTheReplicaThatDiffersIsToldSo(t *testing.T) {
	c := foundedCluster(t, 3)
	c.nodes[2].digest = 99
	c.submit(1, "a")
	c.pass(time.Second)
	for id, want := range map[int]int{1: 0, 2: 1, 3: 0} {
		if got := len(c.nodes[id].effectsOf(Diverged)); got != want {
			t.Errorf("replica %d was told %d times", id, got)
		}
	}
}

func TestFoundingNeedsEveryFounderAndOneList(t *testing.T) {
	absent := newCluster(t, 3)
	absent.nodes[3].down = true
	differing := newCluster(t, 3, func(c *Config) {
		if c.ID == 3 {
			c.Peers = map[popuc.ID]string{1: "host-1", 2: "elsewhere", 3: "host-3"}
		}
	})
	for _, c := range []*cluster{absent, differing} {
		c.pass(time.Second)
		if s := c.nodes[1].Status(); s.Cluster != 0 || s.Awaited != popuc.SetOf(3) {
			t.Errorf("%+v", s)
		}
	}
}

func TestTheSeededReplicaFounds(t *testing.T) {
	c := newCluster(t, 3, func(c *Config) { c.Seeded = c.ID == 3 })
	c.nodes[3].applied = []string{"backup"}
	c.pass(300 * time.Millisecond)
	c.wantApplied("backup")
}

func TestWipedReplicasDoNotVoteUntilAdmitted(t *testing.T) {
	c := foundedCluster(t, 3)
	c.submit(1, "a")
	c.settle()
	c.wipe(2)
	c.nodes[3].down = true
	c.submit(1, "b")
	c.submit(2, "c")
	c.pass(2 * time.Second)
	c.wantApplied("a")
	if c.nodes[2].Status().Voting || c.nodes[1].Status().QuorumInReach {
		t.Fatal("a wiped replica counts")
	}
	c.nodes[3].down = false
	c.pass(time.Second)
	c.wantApplied("a", "b", "c")
}

func TestChangesOfMembershipSayWhyTheyDidNothing(t *testing.T) {
	c := foundedCluster(t, 2)
	n := c.nodes[1]
	for _, step := range []struct {
		add  bool
		id   popuc.ID
		want error
	}{
		{true, 2, ErrAlreadyMember}, {false, 9, ErrNotMember}, {true, 9, nil}, {false, 2, nil}, {false, 1, ErrLastVoter},
	} {
		submit := n.RemoveMember
		if step.add {
			submit = func(id popuc.ID) (uint64, error) { return n.AddMember(id, "new") }
		}
		ticket, err := submit(step.id)
		c.must(err)
		n.effects = nil
		c.pass(10 * time.Millisecond)
		if ended := n.effectsOf(Changed); len(ended) != 1 || ended[0].Ticket != ticket || !errors.Is(ended[0].Err, step.want) {
			t.Errorf("%+v ended as %+v", step, ended)
		}
	}
	if !c.nodes[2].Status().Retired {
		t.Error("the removed replica does not know it")
	}

	c.restart(2)
	for range 50 {
		c.submit(1, "after")
		c.pass(10 * time.Millisecond)
	}
	if s := c.nodes[2].Status(); s.Transfers+s.Instances > 0 {
		t.Errorf("the removed replica goes on copying: %+v", s.Counts)
	}

	_, _ = n.AddMember(2, "host-2")
	if c.pass(300 * time.Millisecond); !c.nodes[2].Status().Voting {
		t.Error("added again with its old disk, the replica gets no vote")
	}
}

func TestBadConfigsAreNamed(t *testing.T) {
	for cause, spoil := range map[string]func(*Config){
		"not among":   func(c *Config) { c.ID = 2 },
		"outside 1":   func(c *Config) { c.Peers[141] = "x" },
		"longer than": func(c *Config) { c.Peers[2] = strings.Repeat("x", MaxAddress+1) },
		"incarnation": func(c *Config) { c.Incarnation = 0 },
		"not a range": func(c *Config) { c.MaxTimeout = time.Microsecond },
		"a batch of":  func(c *Config) { c.MaxBatch = 1 << 20 },
	} {
		config := Config{ID: 1, Incarnation: 1, Peers: map[popuc.ID]string{1: "x"}}
		spoil(&config)
		if _, err := New(config); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func BenchmarkInstance(b *testing.B) {
	for _, size := range []int{3, 5, 9} {
		b.Run(fmt.Sprint(size, " replicas"), func(b *testing.B) {
			c, command := foundedCluster(b, size), make([]byte, 8)
			c.quiet = true
			b.ReportAllocs()
			for b.Loop() {
				_, _ = c.nodes[1].Submit(command)
				c.settle()
			}
		})
	}
}
