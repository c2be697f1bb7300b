package zookeeper_test

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/zkdriver"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper"
)

var expirySeeds = flag.Int("expiry-seeds", 400, "how many seeds the simulation of session expiry runs")

const tick = timeout / 48

// site is one replica with a front, in a simulation that has no goroutines.
type site struct {
	machine *zookeeper.Machine
	front   zkdriver.Front
	started time.Duration
	// snapshot and applied are its disk: it holds the log up to there.
	snapshot []byte
	applied  int
	// It serves for up ticks in each up+down, and then may restart.
	up, down, phase int
	restarts        bool
	serving         bool
}

// visitor is a client. It pings, and moves when it must, until it dies.
type visitor struct {
	session, token int64
	at             *site
	front          zkdriver.Front
	diesAt, pingAt time.Duration
	// hangsUp is whether its connection closes when it dies.
	hangsUp, ended bool
	// served is for how long some front has served since it was answered, and waited how long each has.
	served time.Duration
	waited map[*site]time.Duration
}

type world struct {
	t        *testing.T
	seed     int
	random   *rand.Rand
	now      time.Duration
	log      []replica.Command
	late     [][]byte
	sites    []*site
	visitors []*visitor
}

func newWorld(t *testing.T, seed int) *world {
	w := &world{t: t, seed: seed, random: rand.New(rand.NewPCG(uint64(seed), 0))}
	for range 1 + w.random.IntN(3) {
		s := &site{up: 3 + w.random.IntN(40), down: w.random.IntN(1 << w.random.IntN(8)), restarts: w.random.IntN(2) == 0}
		if s.phase = w.random.IntN(s.up); len(w.sites) > 0 && w.random.IntN(3) == 0 {
			s.up, s.down, s.phase = w.sites[0].up, w.sites[0].down, w.sites[0].phase // as when the quorum is lost
		}
		w.sites = append(w.sites, s)
		w.start(s)
	}
	for i := range 5 {
		v := &visitor{diesAt: time.Duration(w.random.Int64N(int64(4 * timeout))), hangsUp: w.random.IntN(2) == 0}
		if i < 2 {
			v.diesAt = time.Hour // its beats must not keep the others' sessions
		}
		w.visitors = append(w.visitors, v)
		w.connect(v, w.sites[w.random.IntN(len(w.sites))])
	}
	return w
}

func (w *world) level() int { return 1 + w.seed%2 }

func (w *world) start(s *site) {
	s.machine, s.started = zookeeper.NewMachine(store.NewEngine()), w.now
	if s.snapshot != nil {
		must(w.t, s.machine.Restore(bytes.NewReader(s.snapshot)))
	}
	for _, command := range w.log[s.applied:] {
		s.machine.Apply(command)
	}
	s.front = zkdriver.NewFront(s.machine, w.random.Int64())
}

// apply runs a command everywhere, at a time of day that jumps either way.
func (w *world) apply(data []byte) (result any) {
	command := replica.Command{Data: data, Time: time.Unix(w.random.Int64N(1<<32), 0), Level: w.level()}
	w.log = append(w.log, command)
	for _, s := range w.sites {
		result = s.machine.Apply(command)
		equal(w.t, "a digest", s.machine.Digest(), w.sites[0].machine.Digest())
	}
	return result
}

func (w *world) connect(v *visitor, s *site) {
	v.at, v.front, v.token = s, s.front, w.random.Int64()
	session, resumed := w.apply(s.front.Connect(w.now-s.started, v.token, v.session, timeout)).(int64)
	if !resumed {
		w.t.Fatalf("seed %d: a session that has not ended could not be resumed", w.seed)
	}
	v.session = session
	s.front.Answered(w.now-s.started, v.token)
	w.answered(v)
}

func (w *world) answered(v *visitor) {
	v.served, v.waited, v.pingAt = 0, map[*site]time.Duration{}, w.now+timeout/3
}

func (w *world) visit(v *visitor) {
	connected := v.front == v.at.front && v.front.IsOpen(v.token)
	switch {
	case w.now >= v.diesAt:
		if v.hangsUp && v.at.serving {
			v.front.Close(v.token)
		}
	case w.now < v.pingAt:
	case connected && v.at.serving:
		if command := v.front.Request(w.now-v.at.started, v.token, v.session, ""); command != nil {
			equal(w.t, "the answer to a ping", w.apply(command), nil)
			v.front.Answered(w.now-v.at.started, v.token)
		}
		w.answered(v)
	case !connected || w.now >= v.pingAt+timeout/3:
		v.front.Close(v.token)
		if s := w.sites[w.random.IntN(len(w.sites))]; s.serving {
			w.connect(v, s)
		}
	}
}

func (w *world) step(s *site) {
	s.phase = (s.phase + 1) % (s.up + s.down)
	if s.phase == 0 && s.restarts {
		w.start(s)
	}
	if s.serving = s.phase < s.up; !s.serving {
		return
	}
	for _, command := range s.front.Look(w.now - s.started) {
		switch w.random.IntN(10) {
		case 0: // lost
		case 1:
			w.late = append(w.late, command)
		default:
			w.apply(command)
		}
	}
	// At level 1 a snapshot loses the notes, so there the bound holds only for restarts from the log.
	if w.random.IntN(3) == 0 && w.level() > 1 {
		s.snapshot, s.applied = storetest.Snapshot(w.t, s.machine), len(w.log)
	}
}

// judge returns the longest that one front has served during the silence of a session that is still there.
func (w *world) judge() (longest time.Duration) {
	sessions := w.sites[0].front.Sessions()
	for _, v := range w.visitors {
		if v.ended {
			continue
		}
		var served time.Duration
		for _, s := range w.sites {
			if s.serving {
				v.waited[s] += tick
				longest, served = max(longest, v.waited[s]), max(served, tick)
			}
			if gap := time.Duration(s.down+1) * tick; s.phase == 0 && gap <= time.Second {
				served = max(served, gap) // too brief to be an outage
			}
		}
		v.served += served
		v.ended = !slices.Contains(sessions, v.session)
		if silent := w.now - (v.pingAt - timeout/3); v.ended && min(silent, v.served) < timeout {
			w.t.Fatalf("seed %d: a session ended %v after it was answered, in which the cluster served for %v", w.seed, silent, v.served)
		}
	}
	return longest
}

func TestAbandonedAttemptToResumeDoesNotEndASessionEarly(t *testing.T) {
	lagging, current := zookeeper.NewMachine(store.NewEngine()), zookeeper.NewMachine(store.NewEngine())
	used, abandoned := zkdriver.NewFront(lagging, 1), zkdriver.NewFront(current, 2)
	abandoned.Look(0)
	open := replica.Command{Data: used.Connect(0, 10, 0, timeout), Level: 2}
	lagging.Apply(open)
	session := current.Apply(open).(int64)
	used.Answered(0, 10)
	current.Apply(replica.Command{Data: abandoned.Connect(0, 20, session, timeout), Level: 2})
	abandoned.Close(20)

	const answeredAt = timeout/2 - tick
	if !used.IsOpen(10) || used.Request(answeredAt, 10, session, "") != nil {
		t.Fatal("the lagging front should answer the ping by itself")
	}
	var now time.Duration
	for len(abandoned.Sessions()) > 0 && now < 2*timeout {
		now += tick
		for _, command := range abandoned.Look(now) {
			current.Apply(replica.Command{Data: command, Level: 2})
		}
	}
	if now < answeredAt+timeout || len(abandoned.Sessions()) > 0 {
		t.Errorf("after %v the sessions are %v, with a ping answered at %v and a timeout of %v", now, abandoned.Sessions(), answeredAt, timeout)
	}
}

func TestSessionsEndNeitherEarlyNorLateUnderPausesRestartsAndJumpingClocks(t *testing.T) {
	const bound = 5 * timeout
	var longest time.Duration
	for seed := range *expirySeeds {
		w := newWorld(t, seed)
		for slices.ContainsFunc(w.visitors[2:], func(v *visitor) bool { return !v.ended }) {
			w.now += tick
			for _, s := range w.sites {
				w.step(s)
			}
			if len(w.late) > 0 && w.random.IntN(20) == 0 {
				w.apply(w.late[0])
				w.late = w.late[1:]
			}
			if longest = max(longest, w.judge()); longest > bound {
				t.Fatalf("seed %d: a silent session has outlasted %v of one front's service", seed, longest)
			}
			for _, v := range w.visitors {
				if !v.ended {
					w.visit(v)
				}
			}
		}
	}
	t.Logf("the longest silence took %.2f timeouts of one front's service", float64(longest)/float64(timeout))
}

// repeat runs a fault in the background until the test ends.
func (c *cluster) repeat(fault func()) (stop func()) {
	stopped, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-stopped:
				return
			default:
				fault()
			}
		}
	}()
	return func() { close(stopped); <-done }
}

// flap cuts members off for a while, and then lets them serve for a while.
func (c *cluster) flap(down, up time.Duration, members ...*member) {
	for _, m := range members {
		m.cut.Store(true)
	}
	time.Sleep(down)
	for _, m := range members {
		m.cut.Store(false)
	}
	time.Sleep(up)
}

func TestDeadClientsSessionEndsWhileItsReplicaBeatsAndSeldomServes(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		bystander := c.dial(0, long)
		bystander.create("/busy", 0)
		must(c.t, holder.Close())
		defer c.repeat(func() {
			c.flap(timeout/3, slack, c.members[0])
			bystander.do(set("/busy", nil))
		})()
		lockEndsBetween(observer, timeout, timeout+timeout/3+2*slack)
	})
}

func TestDeadClientsSessionEndsAmidBriefLossesOfTheQuorum(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		must(c.t, holder.Close())
		defer c.repeat(func() {
			time.Sleep(timeout / 3)
			c.flap(timeout/6, 0, c.members...)
		})()
		lockEndsBetween(observer, timeout, timeout*3/2+slack) // it serves for two thirds of the time
	})
}

func TestDeadClientsSessionEndsThoughTheOnlyFrontKeepsRestarting(t *testing.T) {
	simulate(t, func(c *cluster, _, _ session) {
		c.stop(1)
		c.stop(2)
		for range 8 {
			c.stop(0)
			c.serve(0)
			equal(c.t, "that the lock exists", c.dial(0, long).exists("/lock"), true)
			time.Sleep(timeout / 8)
		}
		for range 4 {
			c.stop(0)
			c.serve(0)
			time.Sleep(timeout / 3)
		}
		equal(c.t, "that the lock exists", c.dial(0, long).exists("/lock"), false)
	})
}

// Every replica believes that it serves. An expiry that was proposed then would be applied once the quorum is back.
func TestUnnoticedLossOfTheQuorumProposesNoExpiry(t *testing.T) {
	simulate(t, func(c *cluster, holder, _ session) {
		c.stop(0)
		c.SetFaults(storetest.Faults{Refuse: replica.ErrNoQuorum})
		time.Sleep(3 * timeout)
		c.SetFaults(storetest.Faults{})
		time.Sleep(timeout - slack)
		_, err := c.resume(2, holder.Session)
		must(c.t, err)
	})
}
