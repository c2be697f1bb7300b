package sidecar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/internal/skip"
	"github.com/scarhw/scarhw/replica"
)

// Options is store.SidecarOptions, which documents the fields.
type Options struct {
	URL           *url.URL
	Dir, Name     string
	Seed, Erase   bool
	Timeout       time.Duration
	MaxReplyBytes int
	Logger        *slog.Logger
}

// Files in the data directory: the address of the back end that is ours to erase, and the copy that seeded the cluster.
const claimName, seedName = "backend", "seed.backup"

const (
	tendEvery    = 100 * time.Millisecond
	probeEvery   = 500 * time.Millisecond
	longestPause = 5 * time.Second
)

// Open waits for the back end and checks it. Unless asked to seed, it changes nothing.
func Open(ctx context.Context, options Options) (_ *Machine, err error) {
	options.Timeout, options.MaxReplyBytes = cmp.Or(options.Timeout, 5*time.Second), cmp.Or(options.MaxReplyBytes, 64<<20)
	options.Logger = logqueue.Wrap(cmp.Or(options.Logger, slog.Default()))
	m := &Machine{options: options, dumping: make(chan struct{}, 1)}
	if m.endpoint, err = parseEndpoint(options.URL); err != nil {
		return nil, err
	}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, m.cancel)()
	if err := m.prepare(); err != nil {
		m.cancel()
		return nil, cmp.Or(ctx.Err(), err)
	}
	m.start()
	return m, nil
}

func (m *Machine) prepare() error {
	l, found, err := m.connect()
	for tries := 0; err != nil; tries++ {
		if errors.As(err, new(unfit)) {
			return err
		}
		if tries%100 == 0 {
			m.options.Logger.Warn("waiting for the Redis back end", "error", err)
		}
		if !m.pause(tendEvery) {
			return errClosed
		}
		l, found, err = m.connect()
	}
	defer l.close()
	list, err := l.do("COMMAND")
	switch m.commands = parseCommands(list); {
	case err != nil || found.keys == 0 || m.claimed():
		return err
	case m.options.Seed:
		return m.seed(l, found)
	case found.cluster == "" && !m.options.Erase:
		return m.errHoldsData(found)
	}
	return nil
}

func (m *Machine) pause(duration time.Duration) bool {
	select {
	case <-time.After(duration):
	case <-m.ctx.Done():
	}
	return m.ctx.Err() == nil
}

func (m *Machine) errHoldsData(found findings) error {
	whose := ""
	if found.cluster != "" {
		whose = " of cluster " + found.cluster
	}
	return fmt.Errorf("the Redis back end at %s holds %d keys%s, and was left as it is: "+
		"give --backend-data=seed to found a new cluster with them, or --backend-data=erase", m.endpoint.address, found.keys, whose)
}

func (m *Machine) claimed() bool {
	text, _ := os.ReadFile(filepath.Join(m.options.Dir, claimName)) // if it cannot be read, nothing is ours
	return strings.TrimSpace(string(text)) == m.endpoint.address
}

func (m *Machine) claim() error {
	if m.claimed() {
		return nil
	}
	return os.WriteFile(filepath.Join(m.options.Dir, claimName), []byte(m.endpoint.address+"\n"), 0o600)
}

// seed keeps its copy, in case the cluster turns out to have a state already.
func (m *Machine) seed(l *link, found findings) error {
	path := filepath.Join(m.options.Dir, seedName)
	if err := os.MkdirAll(m.options.Dir, 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s is from an earlier seeding: move it away first", path)
	} else if err != nil {
		return err
	}
	if err := errors.Join(m.copyInto(file, l, found), file.Close()); err != nil {
		return errors.Join(fmt.Errorf("seeding from the Redis back end, which keeps its data: %w", err), os.Remove(path))
	}
	m.options.Logger.Info("seeded the data directory from the Redis back end", "keys", found.keys, "copy", path)
	return m.claim()
}

func (m *Machine) copyInto(file *os.File, l *link, found findings) error {
	if _, err := l.do(dumpSettings...); err != nil {
		return err
	}
	d, err := m.beginDump(snapshotHead{Foreign: found.cluster == ""})
	if err != nil {
		return err
	}
	if err := errors.Join(replica.WriteBackup(file, d), file.Sync()); err != nil {
		return err
	}
	if _, err := file.Seek(0, 0); err != nil {
		return err
	}
	return replica.Seed(m.options.Dir, file)
}

// Host is the replica that the machine belongs to.
type Host interface {
	Status() replica.Status
	Propose(ctx context.Context, data []byte) (any, error)
	Rebuild(ctx context.Context, empty func() replica.StateMachine) error
}

// Keep rebuilds the back end whenever it needs that, and has keys expire while no client
// writes. Empty returns a new state machine like the host's, around this one.
func (m *Machine) Keep(host Host, empty func() replica.StateMachine) {
	m.running.Go(func() { m.mend(host, empty) })
	m.running.Go(m.tend)
	m.running.Go(func() { m.keepMeasuring(host) })
	m.running.Go(func() {
		m.sweeper.Run(m.ctx, m, func() error {
			_, err := host.Propose(m.ctx, AppendHeader(nil, Header{}))
			return err
		})
	})
}

// Time is that of the last command that was applied.
func (m *Machine) Time() time.Time { return time.UnixMilli(m.lastTime.Load()) }

// HasExpired reports whether a key may be due at now.
func (m *Machine) HasExpired(now time.Time) bool {
	next := m.nextDeadline.Load()
	return next != 0 && next < now.UnixMilli()
}

// tend notices a back end that is silent, or has failed while idle.
func (m *Machine) tend() {
	probe, probed := m.later(func() {}), time.Now()
	for m.pause(tendEvery) {
		if since := m.busySince.Load(); since != nil && time.Since(*since) > m.options.Timeout {
			if m.silence.Swap(&errSilent) == nil { // the status may not say so, if the replica waits for the back end
				m.options.Logger.Warn("the Redis back end is silent", "reason", errSilent)
			}
			if found := m.underWay.Load(); found != nil && m.culprit.Swap(found) != found {
				m.options.Logger.Error("the Redis back end hangs in a rebuild", "reason", found)
			}
			continue
		}
		m.silence.Store(nil)
		select {
		case <-probe.done:
			if time.Since(probed) >= probeEvery {
				probe, probed = m.later(m.worker.probe), time.Now()
			}
		default:
		}
	}
}

// mend pauses longer after each rebuild that does not last, since the replica does not vote during one.
func (m *Machine) mend(host Host, empty func() replica.StateMachine) {
	var told string
	var backoff time.Duration
	for pause := time.Duration(0); m.pause(pause); {
		if pause = tendEvery / 4; m.fault.Load() == nil {
			pause, backoff = tendEvery, backoff/2
			continue
		}
		cluster := host.Status().Cluster
		if cluster == 0 {
			continue
		}
		l, err := m.attach(cluster)
		if err == nil {
			err = m.rebuild(l, host, empty)
			pause, backoff = backoff, min(2*backoff+tendEvery, longestPause)
		} else {
			pause = tendEvery
			m.fault.Store(&err)
		}
		if err == nil {
			told = ""
		} else if err.Error() != told && m.ctx.Err() == nil {
			told = err.Error()
			m.options.Logger.Warn("cannot rebuild the Redis back end yet", "reason", err)
		}
	}
}

// attach returns a link to a back end that is ours to erase, and is set up.
func (m *Machine) attach(cluster uint64) (*link, error) {
	l, found, err := m.connect()
	if err != nil {
		return nil, err
	}
	if found.keys > 0 && found.cluster != clusterName(cluster) && !m.options.Erase && !m.claimed() {
		err = m.errHoldsData(found)
	} else if err = m.claim(); err == nil {
		err = configure(l)
	}
	if err == nil {
		_, err = l.do("FUNCTION", "LOAD", "REPLACE", library(m.commands, cluster))
	}
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (m *Machine) rebuild(l *link, host Host, empty func() replica.StateMachine) (err error) {
	began, w := time.Now(), &m.worker
	skipped, err := skip.Read(m.options.Dir)
	if err != nil {
		l.close()
		m.fault.Store(new(err))
		return err
	}
	m.fault.Store(&errRebuilding)
	err = host.Rebuild(m.ctx, func() replica.StateMachine {
		m.do(func() { w.adopt(l, skipped) })
		m.measured.Store(0)
		return empty()
	})
	if err != nil {
		l.close()
		return err
	}
	err = errClosed
	m.do(func() {
		if w.probe(); w.err == nil {
			m.rebuilds.Add(1)
			m.fault.Store(nil)
			m.culprit.Store(nil)
			w.doubted = span{}
			m.options.Logger.Info("rebuilt the Redis back end from the snapshot and the log", "took", time.Since(began))
		}
		err = w.err
	})
	return err
}

// adopt starts afresh on a link.
func (w *worker) adopt(l *link, skipped skip.List) {
	w.link.close()
	w.skipped = skipped
	w.exchange, w.losses = exchange{link: l}, ""
	w.flush()
	w.erase()
	w.probe()
}
