package chaos

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	joinLimit = 10 * time.Minute
	// While a replica joins, writes keep at least leastRate of their pace, and
	// none waits for more than longestStall of the join.
	leastRate    = 0.1
	longestStall = 0.25
)

// joinTrial adds a replica to a full cluster, while a client writes.
type joinTrial struct {
	keys, valueBytes int
	// baseline is how long the client writes before the join.
	baseline time.Duration
}

// entry is random, so that nothing on the way can compress it.
func (j joinTrial) entry(i int) (key string, value []byte) {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], uint64(i))
	value = make([]byte, j.valueBytes)
	_, _ = rand.NewChaCha8(seed).Read(value) // it cannot fail
	return fmt.Sprint("key:", i), value
}

func (j joinTrial) run(ctx context.Context, s soak) error {
	size := mebibytes(j.keys * j.valueBytes)
	s.env.Logf("writing %s", size)
	if err := s.setAll(ctx, 0, j.keys, 64, j.entry); err != nil {
		return err
	}
	founder := s.Cluster.Members()[0]
	before, err := writeDuring(ctx, founder, func() error { return local.Sleep(ctx, j.baseline) })
	if err != nil {
		return err
	}
	newcomer, err := s.Cluster.Grow()
	if err != nil {
		return err
	}
	s.env.Logf("adding %v", newcomer)
	during, err := writeDuring(ctx, founder, func() error {
		client := founder.Client(local.Patience)
		defer client.Discard()
		if err := errors.Join(client.AddMember(ctx, newcomer.ID, newcomer.Peer), newcomer.Start()); err != nil {
			return err
		}
		return awaitJoin(ctx, newcomer)
	})
	row := check.Row{Name: "writes", Checker: "one client", Size: size, Verdict: check.Holds}
	if err == nil {
		row.Note, err = judgeJoin(before, during)
	}
	s.Report(ctx, row, err)
	row = check.Row{Name: "data", Checker: "read back", Size: size, Verdict: check.Holds, Note: "the newcomer has every value"}
	s.Report(ctx, row, j.readBack(ctx, newcomer, before.writes+during.writes))
	return s.Cluster.Stop()
}

func awaitJoin(ctx context.Context, newcomer *local.Replica) error {
	for deadline := time.Now().Add(joinLimit); ; {
		if err := local.Serving(ctx, newcomer); !errors.Is(err, local.ErrOutOfPatience) || time.Now().After(deadline) {
			return err
		}
	}
}

// pace is how one client fared, with one write at a time.
type pace struct {
	writes           int
	elapsed, longest time.Duration
}

func (p pace) rate() float64 { return float64(p.writes) / p.elapsed.Seconds() }

const tallyKey = "tally"

// writeDuring fails if any write does.
func writeDuring(ctx context.Context, r *local.Replica, work func() error) (p pace, err error) {
	client := r.Client(local.Patience)
	defer client.Discard()
	done := make(chan error, 1)
	go func() { done <- work() }()
	for began := time.Now(); err == nil && len(done) == 0; p.elapsed = time.Since(began) {
		sent := time.Now()
		err = client.Incr(ctx, tallyKey).Err()
		p.writes, p.longest = p.writes+1, max(p.longest, time.Since(sent))
	}
	return p, errors.Join(err, <-done)
}

func judgeJoin(before, during pace) (note string, err error) {
	kept, stall := during.rate()/before.rate(), during.longest.Seconds()/during.elapsed.Seconds()
	note = fmt.Sprintf("took %v; %.0f to %.0f writes/s (%.2f x, least %.2f); worst wait %v (%.2f, most %.2f)",
		during.elapsed.Round(100*time.Millisecond), before.rate(), during.rate(), kept, leastRate,
		during.longest.Round(time.Millisecond), stall, longestStall)
	if kept >= leastRate && stall <= longestStall {
		return note, nil
	}
	return "", fmt.Errorf("writes did not go on: %s", note)
}

func (j joinTrial) readBack(ctx context.Context, r *local.Replica, tally int) error {
	const batch = 256
	client := r.Client(local.Patience)
	defer client.Discard()
	if got, err := client.Get(ctx, tallyKey).Int(); got != tally {
		return errors.Join(fmt.Errorf("%d increments were acknowledged, and %v counts %d", tally, r, got), err)
	}
	for start := 0; start < j.keys; start += batch {
		var keys []string
		var want []any
		for i := start; i < min(start+batch, j.keys); i++ {
			key, value := j.entry(i)
			keys, want = append(keys, key), append(want, string(value))
		}
		if got, err := client.MGet(ctx, keys...).Result(); !slices.Equal(got, want) {
			return errors.Join(fmt.Errorf("%v has a wrong value among the %d keys from %s", r, len(keys), keys[0]), err)
		}
	}
	return nil
}
