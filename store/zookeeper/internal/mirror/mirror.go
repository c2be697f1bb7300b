// Package mirror keeps a standalone ZooKeeper in line with the tree. It works
// behind the replica, which never waits for it.
package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

const (
	patience = 30 * time.Second
	// A ZooKeeper that is starting may accept a connection, and never answer it.
	greetingLimit = 5 * time.Second
	// lookEvery is the pause before another try, and between pings.
	lookEvery = 500 * time.Millisecond
	// Comparisons that only another client's zxids call for take at most this share of the time.
	compareShare = 10
	remindEvery  = time.Minute
)

// Cluster is the part of a replica that a mirror needs.
type Cluster interface {
	Read(ctx context.Context, read func(agreed time.Time)) error
	Status() replica.Status
}

// Stats is zookeeper.BackendStats, which documents the fields.
type Stats struct {
	InLine                        bool
	Changes, Comparisons, Repairs uint64
}

// Mirror is one back end.
type Mirror struct {
	address     string
	credentials string
	erase       bool

	inLine                        atomic.Bool
	changes, comparisons, repairs atomic.Uint64
}

// New reads zookeeper://[USER:PASSWORD@]HOST[:PORT][?erase=true]. Its errors never show the password.
func New(u *url.URL) (*Mirror, error) {
	m := &Mirror{address: u.Host}
	if u.Port() == "" {
		m.address = net.JoinHostPort(u.Hostname(), "2181")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err == nil && query.Has("erase") {
		m.erase, err = strconv.ParseBool(query.Get("erase"))
		query.Del("erase")
	}
	password, _ := u.User.Password()
	switch {
	case u.Scheme != "zookeeper" || u.Hostname() == "" || u.Path != "" && u.Path != "/":
		return nil, errors.New("a ZooKeeper back end is zookeeper://[USER:PASSWORD@]HOST[:PORT], with no path")
	case err != nil || len(query) > 0:
		return nil, errors.New("the only option of a ZooKeeper back end is erase=true")
	case u.User == nil:
	case u.User.Username() == "" || password == "":
		return nil, errors.New("a ZooKeeper back end needs both a user and a password, or neither")
	default:
		m.credentials = u.User.Username() + ":" + password
	}
	return m, nil
}

// Stats may be called at any time.
func (m *Mirror) Stats() Stats {
	return Stats{m.inLine.Load(), m.changes.Load(), m.comparisons.Load(), m.repairs.Load()}
}

// Run mirrors t until ctx ends. Whatever goes wrong is logged, and tried again.
func (m *Mirror) Run(ctx context.Context, cluster Cluster, t *tree.Tree, log *slog.Logger) {
	log = log.With("backend", m.address)
	var told string
	var toldAt time.Time
	for {
		err := m.connectAndFollow(ctx, cluster, t, log)
		wasInLine := m.inLine.Swap(false)
		if ctx.Err() != nil {
			return
		}
		if err != nil && (wasInLine || err.Error() != told || time.Since(toldAt) > remindEvery) {
			told, toldAt = err.Error(), time.Now()
			log.Error("the ZooKeeper back end is not in line", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(lookEvery):
		}
	}
}

func (m *Mirror) connectAndFollow(ctx context.Context, cluster Cluster, t *tree.Tree, log *slog.Logger) error {
	// A replica that is still catching up would make the back end lose what it has.
	if !cluster.Status().Serves() || cluster.Read(ctx, func(time.Time) {}) != nil {
		return nil
	}
	greeting, cancel := context.WithTimeout(ctx, greetingLimit)
	defer cancel()
	conn, err := client.Dial(greeting, m.address, jute.Connect{Timeout: int32(patience.Milliseconds())}, patience)
	if err != nil {
		return fmt.Errorf("opening a session: %w", cmp.Or(greeting.Err(), err))
	}
	hangUp := func() { _ = conn.Close() } // the error that matters is the one that ended the link
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	defer t.Follow(nil)
	status := cluster.Status()
	l := &link{Mirror: m, conn: conn, log: log, queue: newQueue(), owner: fmt.Sprintf("replica %d of cluster %016x", status.ID, status.Cluster)}
	if m.credentials != "" {
		l.self = jute.ACL{Perms: jute.MayAll, Scheme: "digest", ID: jute.Identity(m.credentials)}
		err = l.must(jute.Request{Op: jute.Auth, Scheme: "digest", Data: []byte(m.credentials)})
	}
	for err == nil {
		err = l.compareAndFollow(ctx, t)
	}
	_, _ = conn.Do(jute.Request{Op: jute.CloseSession}) // or else it expires
	return err
}

// compareAndFollow returns nil when it is time to compare again.
func (l *link) compareAndFollow(ctx context.Context, t *tree.Tree) error {
	began, q, last := time.Now(), newQueue(), l.queue
	if err := l.claim(); err != nil {
		return err
	}
	l.erase = false // it was asked for once, and not for whatever answers at this address later
	want := t.Follow(q)
	l.queue = q
	if changes, whole := last.take(); whole { // so that the back end's watchers still see each one
		if err := l.follow(changes); err != nil {
			return err
		}
	}
	if err := l.compare(want); err != nil {
		return err
	}
	if l.comparisons.Add(1); !l.inLine.Swap(true) {
		l.log.Info("the ZooKeeper back end is in line")
	}
	return l.keepUp(ctx, time.Now().Add(compareShare*time.Since(began)))
}

// keepUp passes changes on. It returns nil if some were lost, or once it has rested if someone else has written.
func (l *link) keepUp(ctx context.Context, rested time.Time) error {
	for tick := time.Tick(lookEvery); !l.foreign || time.Now().Before(rested); {
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick:
			err = l.must(jute.Request{Op: jute.Ping})
		case <-l.queue.filled:
			changes, whole := l.queue.take()
			if !whole {
				l.inLine.Store(false)
				return nil
			}
			err = l.follow(changes)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
