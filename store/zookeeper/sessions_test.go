package zookeeper_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// These tests run in simulated time, so their bounds are exact on any machine.
const (
	timeout = 12 * time.Second
	// slack covers the reaper's looks.
	slack = 500 * time.Millisecond
)

// simulate gives a test a holder of the ephemeral node /lock on member 0, and an observer on member 1.
func simulate(t *testing.T, test func(c *cluster, holder, observer session)) {
	synctest.Test(t, func(t *testing.T) {
		c := startCluster(t, zookeeper.Options{}, newPipes)
		holder := c.dial(0, timeout)
		holder.create("/lock", jute.Ephemeral)
		test(c, holder, c.dial(1, long))
	})
}

func keepAlive(d time.Duration, sessions ...session) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		time.Sleep(timeout / 3)
		for _, s := range sessions {
			s.do(ping)
		}
	}
}

// lockEndsBetween waits for the watch on /lock to fire.
func lockEndsBetween(observer session, least, most time.Duration) {
	observer.t.Helper()
	began := time.Now()
	observer.expect(jute.OK, jute.Request{Op: jute.Exists, Path: "/lock", Watch: true})
	event, err := observer.Next()
	must(observer.t, err)
	equal(observer.t, "the event", jute.Event(event.Body.Int32()), jute.NodeDeleted)
	if lasted := time.Since(began); lasted < least || lasted > most {
		observer.t.Fatalf("the session lasted %v, want %v to %v", lasted, least, most)
	}
}

func TestSilentSessionExpiresAfterItsTimeout(t *testing.T) {
	for _, hangsUp := range []bool{false, true} {
		simulate(t, func(c *cluster, holder, observer session) {
			if keepAlive(5*timeout, holder); hangsUp {
				must(c.t, holder.Close())
			}
			lockEndsBetween(observer, timeout, timeout+slack)
			holder.dropped(ping)
			_, err := c.resume(2, holder.Session)
			equal(c.t, "resuming it", err, client.ErrExpired)
		})
	}
}

func TestSessionOfDeadReplicaGetsItsWholeTimeoutAndNoMoreThanHalfAgain(t *testing.T) {
	for sinceBeat := time.Duration(0); sinceBeat < timeout; sinceBeat += timeout/4 - time.Millisecond {
		simulate(t, func(c *cluster, holder, observer session) {
			time.Sleep(sinceBeat)
			holder.do(ping)
			c.stop(0)
			lockEndsBetween(observer, timeout, timeout*3/2+slack)
		})
	}
}

func TestCutOffReplicaDropsItsClientsLongBeforeTheirSessionsExpire(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		c.members[0].cut.Store(true)
		began := time.Now()
		if _, err := holder.Next(); err == nil || time.Since(began) > timeout/4+slack {
			c.t.Fatalf("after %v the holder got %v", time.Since(began), err)
		}
		if _, err := c.resume(0, holder.Session); err == nil || errors.Is(err, client.ErrExpired) {
			c.t.Fatalf("a replica that is cut off answered %v", err)
		}
		lockEndsBetween(observer, timeout, timeout*3/2)
	})
}

// The replica believes that it serves, but none of its commands gets through.
func TestPingsAreNotAnsweredWithoutARecentBeat(t *testing.T) {
	simulate(t, func(c *cluster, holder, _ session) {
		c.SetFaults(storetest.Faults{Refuse: replica.ErrNoQuorum})
		time.Sleep(timeout / 2)
		holder.dropped(ping)
	})
}

func TestNoSessionExpiresDuringAnOutage(t *testing.T) {
	outages := map[string]func(c *cluster, i int, down bool){
		"no quorum": func(c *cluster, i int, down bool) { c.members[i].cut.Store(down) },
		"all down": func(c *cluster, i int, down bool) {
			if down {
				c.stop(i)
			} else {
				c.serve(i)
			}
		},
	}
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(c *cluster, holder, _ session) {
				time.Sleep(timeout - time.Second)
				for _, down := range []bool{true, false} {
					for i := range c.members {
						outage(c, i, down)
					}
					if down {
						time.Sleep(20 * timeout)
					}
				}
				time.Sleep(timeout - slack)
				holder, err := c.resume(2, holder.Session)
				must(c.t, err)
				equal(c.t, "that the lock exists", holder.exists("/lock"), true)
			})
		})
	}
}

func TestJumpOfTheAgreedTimeExpiresNothing(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		c.SetFaults(storetest.Faults{Skew: time.Hour})
		keepAlive(2*timeout, holder)
		equal(c.t, "that the lock exists", observer.exists("/lock"), true)
	})
}

func TestIdleSessionsShareOneCommandEachHalfTimeout(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		sessions := []session{holder}
		for range 100 {
			sessions = append(sessions, c.dial(0, timeout))
		}
		submits := func() int64 {
			return c.members[0].submits.Load() + c.members[1].submits.Load() + c.members[2].submits.Load()
		}
		before := submits()
		keepAlive(10*timeout, sessions...)
		if cost := submits() - before; cost > 20 || !observer.exists("/lock") {
			c.t.Fatalf("3,030 pings cost %d commands", cost)
		}
	})
}

func TestMovedSessionFencesItsOldConnection(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		wrong := holder.Session
		wrong.Password = make([]byte, jute.PasswordSize)
		_, err := c.resume(2, wrong)
		equal(c.t, "the answer to a wrong password", err, client.ErrExpired)
		holder.do(ping)

		moved, err := c.resume(2, holder.Session)
		must(c.t, err)
		holder.dropped(jute.Request{Op: jute.Delete, Path: "/lock", Version: jute.AnyVersion})
		keepAlive(3*timeout, moved)
		equal(c.t, "that the lock exists", observer.exists("/lock"), true)
	})
}

func TestClientThatHasSeenALaterZxidIsTurnedAway(t *testing.T) {
	simulate(t, func(c *cluster, holder, _ session) {
		resume := holder.Session
		resume.LastZxid = holder.do(ping)[0].Zxid + 1
		if _, err := c.resume(2, resume); err == nil || errors.Is(err, client.ErrExpired) {
			c.t.Fatalf("got %v, want a connection that is closed unanswered", err)
		}
		resume.LastZxid--
		_, err := c.resume(2, resume)
		must(c.t, err)
	})
}

func TestUnknownOutcomeDropsTheConnectionAndKeepsTheSession(t *testing.T) {
	simulate(t, func(c *cluster, holder, _ session) {
		c.SetFaults(storetest.Faults{Lose: replica.ErrOutcomeUnknown})
		holder.dropped(set("/lock", []byte("x")))
		c.SetFaults(storetest.Faults{})
		holder, err := c.resume(0, holder.Session)
		must(c.t, err)
		equal(c.t, "the data", holder.expect(jute.OK, jute.Request{Op: jute.GetData, Path: "/lock"}).Body.Text(), "x")
	})
}

func TestReplicaThatCopiesASnapshotDropsItsClients(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		c.Transfer(0, 1)
		observer.dropped(ping)
		holder.do(ping)
	})
}

func TestOnlyContainersThatHaveLostTheirChildrenAreDeleted(t *testing.T) {
	simulate(t, func(c *cluster, holder, observer session) {
		for _, path := range []string{"/unused", "/full", "/spent", "/spent/inner"} {
			observer.expect(jute.OK, jute.Request{Op: jute.CreateContainer, Path: path, ACL: open, Mode: jute.Container})
		}
		observer.create("/full/child", 0)
		holder.create("/spent/inner/child", jute.Ephemeral)
		time.Sleep(2*time.Minute + slack)
		for path, stays := range map[string]bool{"/unused": true, "/full": true, "/spent": false} {
			equal(c.t, "that "+path+" exists", observer.exists(path), stays)
		}
	})
}

func TestSessionTimeoutIsKeptWithinBounds(t *testing.T) {
	simulate(t, func(c *cluster, _, _ session) {
		for asked, given := range map[time.Duration]time.Duration{-time.Second: 4 * time.Second, timeout: timeout, 2 * long: long} {
			equal(c.t, "the timeout", int64(c.dial(0, asked).Session.Timeout), given.Milliseconds())
		}
	})
}

func TestConnectionThatNeverSpeaksIsClosed(t *testing.T) {
	simulate(t, func(c *cluster, _, _ session) {
		began := time.Now()
		if _, err := c.socket(0).Read(make([]byte, 1)); err == nil || time.Since(began) > time.Minute+slack {
			c.t.Fatalf("after %v: %v", time.Since(began), err)
		}
	})
}
