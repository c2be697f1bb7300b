// Example replicates a counter across three replicas in one process.
package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/replica"
)

type counter struct{ total int }

func (c *counter) Apply(cmd replica.Command) any {
	c.total += len(cmd.Data)
	return c.total
}

func (c *counter) Snapshot() (io.WriterTo, error) {
	return bytes.NewBufferString(fmt.Sprint(c.total)), nil
}

func (c *counter) Restore(snapshot io.Reader) error {
	_, err := fmt.Fscan(snapshot, &c.total)
	return err
}

func main() {
	slog.SetLogLoggerLevel(slog.LevelError)
	peers := map[int]string{1: "127.0.0.1:7301", 2: "127.0.0.1:7302", 3: "127.0.0.1:7303"}
	replicas, counters := map[int]*replica.Replica{}, map[int]*counter{}
	for id := range peers {
		counters[id] = new(counter)
		// Give each a Dir in place of MemoryOnly, and the count outlives the process.
		r, err := replica.Open(replica.Config{ID: id, Peers: peers, MemoryOnly: true}, counters[id])
		check(err)
		defer func() { check(r.Close()) }()
		replicas[id] = r
	}
	ctx := context.Background()
	for id := 1; id <= 3; id++ { // there is no leader: any replica takes writes
		total, err := replicas[id].Propose(ctx, []byte("++"))
		check(err)
		fmt.Println("replica", id, "counted to", total)
	}
	check(replicas[1].Read(ctx, func(time.Time) { fmt.Println("replica 1 reads", counters[1].total) }))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
