// Package cluster checks real processes: it drives them with concurrent Redis
// clients, and judges what the clients saw and what the replicas recorded.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	clientTimeout = 3 * time.Second
	// Clients move on to new keys after this many operations. An unanswered
	// one stays open for ever, and many on one key would swamp the checker.
	generationLength = 120
	registers        = 2
	// A rush is this many operations for each client.
	rushLength = 8
)

// Load says how hard clients work.
type Load struct {
	Seed    uint64
	Clients int
	// Tick paces them. All send on the same tick, so that they contend.
	Tick time.Duration
}

// Workload is a set of clients, spread over the members, and what they saw.
type Workload struct {
	Recorder history.Recorder

	load    Load
	cluster *local.Cluster
	stop    context.CancelFunc
	running sync.WaitGroup
	issued  atomic.Int64
	// rush is how many more operations need not wait for a tick.
	rush atomic.Int64

	mutex sync.Mutex
	// receipts are the acknowledged keys among those that are written only once.
	receipts []string
	// newestWrite is, by replica, when the last write that it acknowledged was sent.
	newestWrite map[int]time.Time
	// strange is the first reply that no correct replica gives.
	strange error
}

// StartWorkload runs clients until Stop.
func StartWorkload(ctx context.Context, c *local.Cluster, load Load) *Workload {
	w := &Workload{load: load, cluster: c, newestWrite: map[int]time.Time{}}
	ctx, w.stop = context.WithCancel(ctx)
	for id := range load.Clients {
		client := &client{Workload: w, id: id, random: rand.New(rand.NewPCG(load.Seed, uint64(id))), seen: map[string]string{}}
		w.running.Go(func() { client.run(ctx) })
	}
	return w
}

// Stop waits for the operations that are under way.
func (w *Workload) Stop() {
	w.stop()
	w.running.Wait()
}

// Progress waits until each replica has acknowledged a write sent after this call.
func (w *Workload) Progress(ctx context.Context, replicas ...*local.Replica) error {
	since := time.Now()
	return local.Await(ctx, replicas, func() error {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		for _, r := range replicas {
			if !w.newestWrite[r.ID].After(since) {
				return fmt.Errorf("%v acknowledges no write", r)
			}
		}
		return nil
	})
}

// Rush has the clients send a burst without pacing, and returns in the middle
// of it. A fault that follows then meets instances that are under way.
func (w *Workload) Rush(ctx context.Context) {
	length := int64(rushLength * w.load.Clients)
	w.rush.Store(length)
	ctx, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	for w.rush.Load() > length/2 && local.Sleep(ctx, 100*time.Microsecond) == nil {
	}
}

type client struct {
	*Workload
	id     int
	random *rand.Rand
	sent   int
	// seen is the last value read from each register, for a later compare-and-set.
	seen map[string]string

	replica *local.Replica
	conn    *admin.Client
}

func (c *client) run(ctx context.Context) {
	defer c.hangUp()
	for c.awaitTurn(ctx) == nil {
		members := c.cluster.Members()
		if home := members[c.id%len(members)]; home != c.replica {
			c.hangUp()
			c.replica, c.conn = home, home.Client(clientTimeout)
		}
		if err := c.perform(context.WithoutCancel(ctx), c.choose()); err != nil {
			c.hangUp()
		}
	}
}

func (c *client) awaitTurn(ctx context.Context) error {
	if c.conn != nil && c.rush.Add(-1) >= 0 {
		return ctx.Err()
	}
	return local.Sleep(ctx, time.Until(time.Now().Truncate(c.load.Tick).Add(c.load.Tick)))
}

func (c *client) hangUp() {
	if c.conn != nil {
		c.conn.Discard()
	}
	c.replica, c.conn = nil, nil
}

// operation is a request, both as the history and as Redis have it.
type operation struct {
	request history.Request
	command []any
}

const receiptPrefix = "receipt:"

func (c *client) choose() operation {
	c.sent++
	generation := c.issued.Add(1) / generationLength
	unique := fmt.Sprintf("%d.%d", c.id, c.sent)
	register := fmt.Sprintf("register:%d:%d", generation, c.random.IntN(registers))
	counter := fmt.Sprint("counter:", generation)
	switch draw := c.random.IntN(100); {
	case draw < 30:
		return operation{history.Read(register), []any{"GET", register}}
	case draw < 45:
		return operation{history.Write(register, unique), []any{"SET", register, unique}}
	case draw < 55:
		expected := c.seen[register]
		return operation{history.CAS(register, history.Text(expected), history.Text(unique)), []any{"SET", register, unique, "IFEQ", expected}}
	case draw < 58:
		return operation{history.Delete(register), []any{"DEL", register}}
	case draw < 72:
		return operation{history.Incr(counter, 1), []any{"INCR", counter}}
	case draw < 80:
		return operation{history.Read(counter), []any{"GET", counter}}
	}
	receipt := receiptPrefix + unique
	return operation{history.Write(receipt, receipt), []any{"SET", receipt, receipt}}
}

// perform returns an error if the operation went unanswered.
func (c *client) perform(ctx context.Context, op operation) error {
	verb, key, sentAt := op.command[0], op.command[1].(string), time.Now()
	call := c.Recorder.Invoke(c.id, op.request)
	reply, err := c.conn.Do(ctx, op.command...).Result()
	switch {
	case errors.Is(err, redis.Nil) && verb == "GET":
		call.OK(history.Nil)
	case errors.Is(err, redis.Nil):
		call.Refused()
	case err != nil:
		c.failed(call, op, err)
		return err
	case verb == "GET":
		c.seen[key] = fmt.Sprint(reply)
		call.OK(history.Text(c.seen[key]))
	case verb == "SET":
		call.OK(history.Nil)
		c.acknowledged(key, sentAt)
	default:
		call.OK(history.Text(fmt.Sprint(reply)))
		c.acknowledged(key, sentAt)
	}
	return nil
}

// failed takes NOTAPPLIED, OOM and a full port at their word, so that a false one is a violation.
func (c *client) failed(call history.Call, op operation, err error) {
	_, isReply := errors.AsType[redis.Error](err)
	switch code, _, _ := strings.Cut(err.Error(), " "); {
	case errors.Is(err, admin.ErrUnreachable), isReply && (code == "NOTAPPLIED" || code == "OOM" || err.Error() == "ERR max number of clients reached"):
		call.Fail()
	case isReply && code != "OUTCOMEUNKNOWN":
		c.mutex.Lock()
		if c.strange == nil {
			c.strange = fmt.Errorf("%v answered %v with %s", c.replica, op.request, strconv.Quote(err.Error()))
		}
		c.mutex.Unlock()
		fallthrough
	default:
		call.Info()
	}
}

func (c *client) acknowledged(key string, sentAt time.Time) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if sentAt.After(c.newestWrite[c.replica.ID]) {
		c.newestWrite[c.replica.ID] = sentAt
	}
	if strings.HasPrefix(key, receiptPrefix) {
		c.receipts = append(c.receipts, key)
	}
}
