package release

import (
	"errors"
	"fmt"
	"net"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/internal/local"
)

const (
	// sessionTimeout outlasts any restart on a loaded machine.
	sessionTimeout  = 2 * local.Patience
	shortestSession = 4 * time.Second
)

var anyone = zk.WorldACL(zk.PermAll)

type silent struct{}

func (silent) Printf(string, ...any) {}

// openSession moves among the replicas as they come and go.
func openSession(t *testing.T, replicas ...*local.Replica) *zk.Conn {
	t.Helper()
	var addresses []string
	for _, r := range replicas {
		addresses = append(addresses, r.ZooKeeper)
	}
	conn, _, err := zk.Connect(addresses, sessionTimeout, zk.WithLogger(silent{}))
	must(t, err)
	t.Cleanup(conn.Close)
	awaitSession(t, conn)
	return conn
}

func awaitSession(t *testing.T, conn *zk.Conn) {
	t.Helper()
	must(t, local.Await(t.Context(), nil, func() error {
		_, _, err := conn.Exists("/")
		return err
	}))
}

// abandonSession leaves an ephemeral node behind, as a client that dies does.
func abandonSession(t *testing.T, r *local.Replica, name string) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
		socket, err := net.Dial("tcp", r.ZooKeeper)
		if err != nil {
			return err
		}
		// Once this socket is closed, the client can neither come back nor end its session.
		sameSocket := zk.WithDialer(func(string, string, time.Duration) (net.Conn, error) { return socket, nil })
		conn, _, err := zk.Connect([]string{r.ZooKeeper}, shortestSession, zk.WithLogger(silent{}), sameSocket)
		if err != nil {
			return errors.Join(err, socket.Close())
		}
		t.Cleanup(conn.Close)
		_, err = conn.Create(name, nil, zk.FlagEphemeral, anyone)
		return errors.Join(err, socket.Close())
	}))
}

func awaitGone(t *testing.T, conn *zk.Conn, names ...string) {
	t.Helper()
	for _, name := range names {
		must(t, local.Await(t.Context(), nil, func() error {
			exists, _, err := conn.Exists(name)
			if exists {
				return fmt.Errorf("%s is still there", name)
			}
			return err
		}))
	}
}

func create(t *testing.T, conn *zk.Conn, name, data string, flags int32) {
	t.Helper()
	_, err := conn.Create(name, []byte(data), flags, anyone)
	must(t, err)
}

// fillTree makes a node of every kind.
func fillTree(t *testing.T, conn *zk.Conn) {
	t.Helper()
	create(t, conn, "/app", "first", 0)
	create(t, conn, "/app/größe", "\x00\xff", 0)
	create(t, conn, "/app/item-", "", zk.FlagSequence)
	create(t, conn, "/app/holder", "mine", zk.FlagEphemeral)
	_, set := conn.Set("/app", []byte("second"), 0)
	_, guarded := conn.Create("/guarded", nil, 0, zk.WorldACL(zk.PermRead|zk.PermAdmin))
	_, container := conn.CreateContainer("/box", nil, zk.FlagContainer, anyone)
	_, multi := conn.Multi(&zk.CreateRequest{Path: "/box/in", Acl: anyone}, &zk.DeleteRequest{Path: "/app/item-0000000001", Version: -1})
	must(t, errors.Join(set, guarded, container, multi))
}

// readTree describes a node and all below it.
func readTree(t *testing.T, conn *zk.Conn, name string) []string {
	t.Helper()
	data, stat, err := conn.Get(name)
	must(t, err)
	acl, _, err := conn.GetACL(name)
	must(t, err)
	children, _, err := conn.Children(name)
	must(t, err)
	lines := []string{fmt.Sprintf("%s: %q %+v %v", name, data, *stat, acl)}
	for _, child := range slices.Sorted(slices.Values(children)) {
		lines = append(lines, readTree(t, conn, path.Join(name, child))...)
	}
	return lines
}
