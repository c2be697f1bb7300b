package experiment

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/bench/internal/systems"
	"github.com/scarhw/scarhw/internal/local"
)

// impatience is the clients' timeout across a fault. A request that was passed
// to a dead leader is never answered, and waiting for it would lengthen a peer's gap.
const impatience = 100 * time.Millisecond

func (l *Lab) degraded() {
	l.interleave(l.start(3, results.Scarhw), l.Repeats, func(c *cluster, repeat int) error {
		victim := c.Nodes[repeat%len(c.Nodes)]
		for _, step := range []func() error{
			l.trial(c, results.Healthy).run,
			// The first pause is shorter than the least round timeout, and so is waited for.
			func() error { return l.slowed(c, victim, results.Sluggish, 3*time.Millisecond, time.Millisecond) },
			func() error { return l.slowed(c, victim, results.Stalling, 40*time.Millisecond, 10*time.Millisecond) },
		} {
			if err := step(); err != nil {
				return err
			}
		}
		victim.Kill()
		t := l.trial(c, results.Down)
		t.Addresses = c.Addresses(victim)
		return errors.Join(t.run(), c.Revive(l.ctx))
	})
}

// slowed stops and continues a replica over and over. It keeps its share of the clients.
func (l *Lab) slowed(c *cluster, victim *systems.Node, variant string, stopped, running time.Duration) error {
	ctx, enough := context.WithCancel(l.ctx)
	ended := make(chan error)
	go func() {
		var err error
		for err == nil && ctx.Err() == nil {
			err = victim.Signal(syscall.SIGSTOP)
			time.Sleep(stopped)
			err = errors.Join(err, victim.Signal(syscall.SIGCONT))
			time.Sleep(running)
		}
		ended <- err
	}()
	err := l.trial(c, variant).run()
	enough()
	return errors.Join(err, <-ended)
}

// faultTrial keeps the clients off the victim, or their own timeout would be what is measured.
// Raft's have to be at its leader.
func (l *Lab) faultTrial(c *cluster, victim *systems.Node, variant string) *trial {
	t := l.trial(c, variant)
	if t.Timeout = impatience; c.System != results.Raft {
		t.Addresses, t.Spread = c.Addresses(victim), true
	}
	if settle := t.leadIn; c.System == results.Scarhw {
		t.leadIn = func() error { return errors.Join(settle(), c.AwaitTrust(l.ctx)) }
	}
	return t
}

func (l *Lab) gap() {
	l.interleave(l.start(3, replicated...), l.Repeats, func(c *cluster, repeat int) error {
		if repeat > 0 && (c.System == results.Raft || c.System == results.ZooKeeper) {
			return nil // no target rests on these, and they are long
		}
		for _, fault := range []string{results.Frozen, results.Killed} {
			victims := c.Nodes
			if c.Leader != nil {
				victims = []*systems.Node{c.Leader}
			}
			for _, victim := range victims {
				if err := l.strike(c, victim, fault); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (l *Lab) strike(c *cluster, victim *systems.Node, fault string) error {
	signal, name := syscall.SIGKILL, "leader"
	if fault == results.Frozen {
		signal = syscall.SIGSTOP
	}
	if c.Leader == nil {
		name = fmt.Sprint("replica ", victim.ID)
	}
	t := l.faultTrial(c, victim, name+" "+fault)
	t.script = func(run *load.Run) error {
		t.mark(fault)
		if err := errors.Join(victim.Signal(signal), l.sleep(impatience)); err != nil {
			return err
		}
		// No more than one reply for each client can have been under way.
		resumed := run.Successes() + 2*paperClients
		err := local.Await(l.ctx, nil, func() error {
			if run.Successes() < resumed {
				return errors.New("writes have not resumed")
			}
			return nil
		})
		return errors.Join(err, l.sleep(l.Duration/3))
	}
	if err := t.run(); err != nil {
		return err
	}
	if fault == results.Killed {
		victim.Kill() // to be sure that it has gone
		// This was Raft's last sample, and raft-wal 0.4.0 can panic on opening such a
		// node's log: "sealed segment has no index block".
		if c.System == results.Raft {
			return l.drop(c.System)
		}
	}
	return c.Revive(l.ctx)
}

func (l *Lab) timeline() {
	l.interleave(l.start(3, replicated...), 1, func(c *cluster, _ int) error {
		victim := c.Leader
		if victim == nil {
			victim = c.Nodes[0]
		}
		t := l.faultTrial(c, victim, "")
		t.Timeout = 3 * impatience // a JVM that starts takes the cores for a while
		t.script = func(*load.Run) error {
			if err := l.sleep(l.Duration); err != nil {
				return err
			}
			t.mark(results.Killed)
			victim.Kill()
			if err := l.sleep(3 * l.Duration); err != nil {
				return err
			}
			t.mark("restarted")
			return errors.Join(victim.Start(), l.sleep(2*l.Duration))
		}
		return errors.Join(t.run(), c.Await(l.ctx))
	})
}
