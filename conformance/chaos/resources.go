package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/scarhw/scarhw/internal/local"
)

// Faults in which something takes all of a resource that a replica needs.

const (
	fewDescriptors = 256
	// quota is small, so that the data soon reaches it.
	quota = "6MiB"
	// A member that is down misses more than its peers keep in memory.
	missedMebibytes = 16
)

// restartWith runs the victim under other conditions, until the heal.
func (s *strike) restartWith(ctx context.Context, under []string, output *os.File) (heal func() error, _ error) {
	again := func(under []string, output *os.File) error {
		if err := s.victim.Stop(); err != nil {
			return err
		}
		s.victim.Under, s.victim.Stderr = under, output
		return s.restart(ctx)
	}
	return func() error { return again(nil, nil) }, again(under, output)
}

func crowd(ctx context.Context, s *strike) (func() error, error) {
	heal, err := s.restartWith(ctx, []string{"prlimit", fmt.Sprint("--nofile=", fewDescriptors)}, nil)
	if err != nil {
		return nil, err
	}
	var idle []net.Conn
	leave := func() {
		for _, conn := range idle {
			_ = conn.Close() // nothing was sent
		}
	}
	for range fewDescriptors + 32 {
		conn, err := s.victim.Dial(ctx, "tcp", s.victim.Listen)
		if err != nil {
			leave()
			return nil, err
		}
		idle = append(idle, conn)
	}
	// A new segment and a snapshot each need a descriptor.
	err = s.overwrite(ctx, 1)
	return func() error {
		leave()
		return heal()
	}, errors.Join(err, s.until(ctx, s.victim, func() error { return turnedAway(idle[len(idle)-1]) }))
}

func turnedAway(conn net.Conn) error {
	_, _ = conn.Write([]byte("PING\r\n")) // it may have been closed, with its reason still to read
	_ = conn.SetReadDeadline(time.Now().Add(time.Second))
	reply := make([]byte, 64)
	size, err := conn.Read(reply)
	if err == nil && !strings.Contains(string(reply[:size]), "max number of clients") || errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the last of the idle clients got %q, %v", reply[:size], err)
	}
	return nil
}

// stopReadingLog gives the victim a pipe that is full before it starts.
func stopReadingLog(ctx context.Context, s *strike) (func() error, error) {
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	_ = writer.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err := writer.Write(make([]byte, 4<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, errors.Join(errNoBite, err, reader.Close(), writer.Close())
	}
	heal, err := s.restartWith(ctx, nil, writer)
	return func() error {
		return errors.Join(heal(), reader.Close(), writer.Close())
	}, errors.Join(err, s.Workload.Progress(ctx, s.victim))
}

// overwrite writes one key again and again, which makes the log long and the data no larger.
func (s *strike) overwrite(ctx context.Context, mebibytes int) error {
	client := s.spared[0].Client(local.Patience)
	defer client.Discard()
	const size = 256 << 10
	for range mebibytes << 20 / size {
		err := local.Await(ctx, s.spared, func() error { return client.Set(ctx, "padding", make([]byte, size), 0).Err() })
		if err != nil {
			return err
		}
	}
	return nil
}

func leaveBehind(ctx context.Context, s *strike) (func() error, error) {
	heal, err := kill(ctx, s)
	if err != nil {
		return nil, err
	}
	return heal, s.overwrite(ctx, missedMebibytes)
}

// askTooMuch sends a small transaction that would take 800 MiB, and then data until it is refused.
func askTooMuch(ctx context.Context, s *strike) (func() error, error) {
	client := s.victim.Client(local.Patience)
	var keys []string
	for i := range 100 {
		keys = append(keys, fmt.Sprint("greedy", i))
	}
	heal := func() error {
		defer client.Discard()
		return local.Await(ctx, s.spared, func() error { return client.Del(ctx, keys...).Err() })
	}
	_, err := client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		for _, key := range keys {
			tx.SetRange(ctx, key, 8<<20-1, "x")
		}
		return nil
	})
	if err == nil || errors.Is(err, io.EOF) {
		return nil, errors.Join(fmt.Errorf("%v did not refuse a transaction of 800 MiB: %v", s.victim, err), heal())
	}
	for _, key := range keys {
		if err := client.SetRange(ctx, key, 256<<10, "x").Err(); redis.HasErrorPrefix(err, "OOM") {
			return heal, client.Del(ctx, keys[:4]...).Err() // so that the other clients can go on
		}
	}
	return nil, errors.Join(fmt.Errorf("%w: 25 MiB were stored under a quota of %s", errNoBite, quota), heal())
}
