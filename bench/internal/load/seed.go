package load

import (
	"context"
	"net"
	"time"

	"golang.org/x/sync/errgroup"
)

const seedTimeout = time.Minute

// Seed gives every key a value of this size, and reads it back.
func Seed(ctx context.Context, protocol Protocol, address string, valueBytes int) error {
	ctx, cancel := context.WithTimeout(ctx, seedTimeout)
	defer cancel()
	var seeding errgroup.Group
	for key := range Keys {
		seeding.Go(func() error {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
			if err != nil {
				return err
			}
			context.AfterFunc(ctx, func() { _ = conn.Close() }) // this also ends a call that hangs
			session, err := protocol(conn)
			if err != nil {
				return err
			}
			defer session.Close()
			if _, err = session.Write([]int{key}, make([]byte, valueBytes)); err == nil {
				_, err = session.Read([]int{key}, valueBytes)
			}
			return err
		})
	}
	return seeding.Wait()
}
