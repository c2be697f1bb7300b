package overload

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

var (
	seed   = flag.Uint64("seed", 1, "of the costly commands")
	capMiB = flag.Int("cap", 320, "the limit on each replica's memory, in MiB")
	long   = flag.Int("long", 0, "go through the command table this often at full size, and judge how long others wait")
)

// mostHeld is how long another client may wait. Only the long form judges it, as it depends on the machine.
const mostHeld = time.Second

func TestCostlyCommandsKillNothing(t *testing.T) {
	c, replicas := layOut(t, 3, capped(*capMiB))
	start(t, c, engine.BoundedLevel)
	random, size := rand.New(rand.NewPCG(*seed, 0)), quickSize
	if *long > 0 {
		size = fullSize
	}
	seen := refusals{counts: map[string]int{}}
	var longest time.Duration
	var culprit string
	for range max(*long, 1) {
		for _, template := range templates() {
			restoreFixtures(t, replicas[0])
			l := generate(template, random, size)
			targets := replicas[random.IntN(len(replicas)):]
			held, err := whileProbing(t.Context(), replicas, func() error { return l.send(targets, &seen) })
			if err != nil {
				t.Fatalf("%s: %v", l.description, err)
			}
			if held > longest {
				longest, culprit = held, l.description
			}
			if *long > 0 && held >= mostHeld {
				t.Errorf("another client waited for %v, during %s", held, l.description)
			}
		}
	}
	for _, r := range replicas {
		mapped := mebibytesOf(t, r, "VmData")
		t.Logf("%v had at most %.0f MiB resident, and has %.0f of %d MiB mapped", r, mebibytesOf(t, r, "VmHWM"), mapped, *capMiB)
		if mapped > float64(*capMiB) { // Linux lets the heap pass the limit once
			t.Errorf("%v would die at its next mapping", r)
		}
	}
	t.Logf("refusals: %v", seen.counts)
	if seen.counts["quota"] == 0 || seen.counts["work"] == 0 {
		t.Error("the commands did not reach both the quota and the limit on work")
	}
	expectEqualData(t, replicas)
	restart(t, c, engine.BoundedLevel)
	expectEqualData(t, replicas)
	t.Logf("the longest wait of another client was %v, during %s", longest, culprit)
}

// restoreFixtures makes those that are missing, and starts afresh if there is no room for them.
func restoreFixtures(t *testing.T, r *local.Replica) {
	c := dial(t, r)
	defer func() { _ = c.Socket.Close() }()
	makeMissing := func() (fits bool) {
		for _, fixture := range fixtures {
			c.Send(encode("EXISTS "+fixture[0], 0, 0, fullSize.bytes))
			if c.Receive().Text == "1" {
				continue
			}
			c.Send(encode(fixture[1], 0, fixtureRepeats, fullSize.bytes))
			if c.Receive().Type == '-' {
				return false
			}
		}
		return true
	}
	if c.Do("STRLEN", "big").Text != "8388608" {
		c.Do("DEL", "big")
	}
	c.Do("DEL", "new", "new0")
	storetest.Eventually(t, "the fixtures fit", func() bool { return makeMissing() || c.Do("FLUSHALL").Text == "" })
}

func expectEqualData(t *testing.T, replicas []*local.Replica) {
	t.Helper()
	var sizes []string
	for _, r := range replicas {
		c := dial(t, r)
		keys := c.Do("DBSIZE")
		used := awaitStatus(t, r, func(admin.Status) bool { return true }).Used
		sizes = append(sizes, fmt.Sprintf("%s keys in %d bytes", keys.Text, used))
	}
	if len(slices.Compact(slices.Clone(sizes))) != 1 {
		t.Errorf("the replicas hold %q", sizes)
	}
}

// whileProbing has a client of each replica read and write during work. It returns the longest wait for a reply.
func whileProbing(ctx context.Context, replicas []*local.Replica, work func() error) (time.Duration, error) {
	working, done := context.WithCancel(ctx)
	waits, failures := make([]time.Duration, len(replicas)), make([]error, len(replicas))
	var probing sync.WaitGroup
	for i, r := range replicas {
		probing.Go(func() {
			client := r.Client(local.Patience)
			defer client.Discard()
			for last := false; !last && failures[i] == nil; {
				for _, command := range []string{"DEL", "EXISTS"} {
					began := time.Now()
					failures[i] = errors.Join(failures[i], client.Do(ctx, command, "probe").Err())
					waits[i] = max(waits[i], time.Since(began))
				}
				last = local.Sleep(working, 10*time.Millisecond) != nil
			}
		})
	}
	err := work()
	done()
	probing.Wait()
	for _, r := range replicas {
		if !r.Running() {
			return 0, r.Ended()
		}
	}
	return slices.Max(waits), errors.Join(append(failures, err)...)
}

// send spreads the clients over the targets, and returns once those that read are done.
func (l load) send(targets []*local.Replica, seen *refusals) error {
	failures := make([]error, l.clients)
	var readers sync.WaitGroup
	defer readers.Wait()
	for i := range l.idlers + l.clients {
		socket, err := net.Dial("tcp", targets[i%len(targets)].Listen)
		if err != nil {
			return err
		}
		defer func() { _ = socket.Close() }()
		if err := socket.SetDeadline(time.Now().Add(storetest.Patience)); err != nil {
			return err
		}
		requests := l.requests
		if i < l.idlers {
			requests = requests[:len(requests)-i%2]
		} else {
			readers.Go(func() { failures[i-l.idlers] = seen.read(socket, l.count) })
		}
		go func() { _, _ = io.WriteString(socket, requests) }() // the reader sees any failure
	}
	readers.Wait()
	return errors.Join(failures...)
}

// refusals counts the replies that show that a limit was reached.
type refusals struct {
	mu     sync.Mutex
	counts map[string]int
}

var refusalSigns = map[string]string{
	"quota": string(engine.ErrOutOfMemory), "work": string(engine.ErrTooCostly),
	"buffers": "fill the memory", "size": "exceeds the limit of",
}

// mistakes mean that the cluster failed, or that a template tests nothing.
var mistakes = []string{"NOTAPPLIED", "OUTCOMEUNKNOWN", "unknown command", "wrong number", "syntax error", "Protocol error", "payload", "Bad data"}

func (r *refusals) add(kind string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts[kind]++
}

func (r *refusals) read(socket net.Conn, count int) error {
	in := bufio.NewReader(socket)
	for range count {
		reply, err := storetest.ReadReply(in)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if err != nil {
			r.add("closed")
			return nil
		}
		for _, item := range append(reply.Items, reply) {
			if err := r.note(item); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *refusals) note(reply storetest.Reply) error {
	if reply.Type != '-' {
		return nil
	}
	if slices.ContainsFunc(mistakes, func(sign string) bool { return strings.Contains(reply.Text, sign) }) {
		return fmt.Errorf("got %.300q", reply.Text)
	}
	for kind, sign := range refusalSigns {
		if strings.Contains(reply.Text, sign) {
			r.add(kind)
		}
	}
	return nil
}
