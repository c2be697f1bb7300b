package load

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"sync/atomic"
	"time"

	"github.com/go-zookeeper/zk"
)

const sessionTimeout = 20 * time.Second

type zooKeeperSession struct{ *zk.Conn }

// ZooKeeper uses go-zookeeper, kept to one connection: by itself it would sleep a second before it redials.
func ZooKeeper(conn net.Conn) (Session, error) {
	var used atomic.Bool
	dial := func(string, string, time.Duration) (net.Conn, error) {
		if used.Swap(true) {
			return nil, net.ErrClosed
		}
		return conn, nil
	}
	client, events, err := zk.Connect([]string{conn.RemoteAddr().String()}, sessionTimeout,
		zk.WithDialer(dial), zk.WithLogger(log.New(io.Discard, "", 0)), zk.WithMaxConnBufferSize(64<<10))
	if err != nil {
		return nil, err
	}
	for event := range events {
		if event.State == zk.StateHasSession {
			return zooKeeperSession{client}, nil
		}
		if event.State == zk.StateDisconnected || event.State == zk.StateExpired {
			break
		}
	}
	go client.Close()
	return nil, errors.New("the server gave no session")
}

func (s zooKeeperSession) Write(keys []int, value []byte) (int, error) {
	return inTurn(keys, func(name string) error {
		_, err := s.Set(name, value, -1)
		if errors.Is(err, zk.ErrNoNode) {
			_, err = s.Create(name, value, 0, zk.WorldACL(zk.PermAll))
		}
		return err
	})
}

// Read syncs first, as in the paper: a plain read may be stale.
func (s zooKeeperSession) Read(keys []int, size int) (int, error) {
	return inTurn(keys, func(name string) error {
		if _, err := s.Sync(name); err != nil {
			return err
		}
		value, _, err := s.Get(name)
		if err != nil {
			return err
		}
		return checkSize(value, size)
	})
}

func inTurn(keys []int, call func(name string) error) (int, error) {
	for done, key := range keys {
		if err := call(names[key]); err != nil {
			return done, err
		}
	}
	return len(keys), nil
}

func checkSize(value []byte, size int) error {
	if len(value) != size {
		return fmt.Errorf("read %d bytes where %d were written", len(value), size)
	}
	return nil
}
