package transport

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/replica/internal/notices"
)

const patience = time.Minute

// pair returns replicas 1 and 2, of which 1 has dialled 2.
func pair(t *testing.T, change func(*Config)) (one, two *Transport) {
	seats := map[popuc.ID]string{}
	listen := func(id popuc.ID) *Transport {
		config := Config{
			ID: id, Bind: "127.0.0.1:0", Ping: 300 * time.Millisecond, Log: notices.New(slog.New(slog.DiscardHandler)),
			View: func() View { return View{Seats: seats} },
		}
		change(&config)
		transport, err := Listen(config)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(transport.Close)
		seats[id], transport.config.Address = transport.bound.String(), transport.bound.String()
		return transport
	}
	one, two = listen(1), listen(2)
	one.Start()
	two.Start()
	one.SetSeats(seats)
	await(t, func() bool { return one.peers[2].session() != nil && two.peers[1].session() != nil })
	return one, two
}

func await(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting")
		}
	}
}

func awaitFirstAnswer(t *testing.T, one, two *Transport) {
	t.Helper()
	await(t, func() bool {
		two.Drain(func([]byte) {})
		return one.peers[2].session().mayProbe()
	})
}

func status(size int) []byte {
	return wire.Append(nil, &wire.Frame{Kind: wire.Status, From: 1, Body: make([]byte, size)}, nil)
}

func TestAFrameCostsNoAllocation(t *testing.T) {
	one, two := pair(t, func(c *Config) { c.Ping = time.Hour })
	awaitFirstAnswer(t, one, two)
	// A flag that was merely set would be cleared by the next count, if no probe had gone before.
	one.Send(popuc.SetOf(2), status(100), false)
	one.Flush()
	drained := 0
	await(t, func() bool {
		two.Drain(func([]byte) { drained++ })
		return drained == 2 && one.peers[2].session().datagramsArrive.Load()
	})
	for name, frame := range map[string][]byte{"UDP": status(100), "TCP": status(10_000)} {
		received := 0
		receive := func([]byte) { received++ }
		allocations := testing.AllocsPerRun(200, func() {
			one.Send(popuc.SetOf(2), frame, false)
			one.Flush()
			for want := received + 1; received < want; {
				if name == "UDP" {
					two.Wait(time.Now().Add(patience))
				} else {
					time.Sleep(time.Microsecond)
				}
				two.Drain(receive)
			}
		})
		if allocations > 0 {
			t.Errorf("a frame by %s costs %v allocations", name, allocations)
		}
	}
}

func TestAPeerThatTakesNothingCostsBoundedMemory(t *testing.T) {
	one, two := pair(t, func(c *Config) { c.Ping = time.Hour })
	frame := status(1 << 20)
	await(t, func() bool {
		one.Send(popuc.SetOf(2), frame, true)
		one.Flush()
		return two.Counts.Dropped.Load() > 0
	})
	held := 0
	if two.Drain(func(frame []byte) { held += len(frame) }); held > maxInbox+len(frame) {
		t.Errorf("the inbox held %d bytes", held)
	}
	dropped := one.Counts.Dropped.Load()
	for range 3 * maxQueued / len(frame) {
		one.Send(popuc.SetOf(2), frame, true) // and never flushed
	}
	if one.Counts.Dropped.Load() == dropped {
		t.Error("the queue has no bound")
	}
}

func TestAPullThatStallsFails(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	one, _ := pair(t, func(c *Config) {
		c.Ping = 50 * time.Millisecond
		c.Snapshot = func(out io.Writer) error {
			_, err := out.Write([]byte("start"))
			<-release
			return err
		}
	})
	var got []byte
	await(t, func() bool {
		err := one.Pull(2, func(in io.Reader) (err error) {
			got, err = io.ReadAll(in)
			return err
		})
		return errors.Is(err, os.ErrDeadlineExceeded) && string(got) == "start"
	})
}

func TestAnotherVersionIsRefused(t *testing.T) {
	ours := hello{Version: version, Wire: wire.Version, ID: 1, Address: "a:1"}
	theirs, seats := ours, map[popuc.ID]string{2: "a:1"}
	if theirs.ID = 2; judge(ours, theirs, seats) != (Refusal{}) {
		t.Fatal("the same version is refused")
	}
	laterSession, laterWire := theirs, theirs
	laterSession.Version++
	laterWire.Wire++
	for _, later := range []hello{laterSession, laterWire} {
		if reason := judge(ours, later, seats).Reason; !strings.Contains(reason, "another format version") {
			t.Errorf("the reason is %q", reason)
		}
	}
}

func TestASealTakesEachDatagramOnceAndUnaltered(t *testing.T) {
	newSeal := func(key byte) *seal {
		s, err := sealWith(bytes.Repeat([]byte{key}, 32))
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	from, to, frame := newSeal(1), newSeal(1), status(10)
	var datagrams [][]byte
	for range 100 {
		datagrams = append(datagrams, from.close(nil, 1, frame))
	}
	if bytes.Contains(datagrams[0], frame) || newSeal(2).open(bytes.Clone(datagrams[0])) != nil {
		t.Error("a datagram can be read without its key")
	}
	for i := 1; i < len(datagrams[0]); i++ {
		altered := bytes.Clone(datagrams[0])
		if altered[i] ^= 1; to.open(altered) != nil {
			t.Errorf("a change to byte %d passed", i)
		}
	}
	for _, step := range []struct {
		number int
		taken  bool
	}{{1, true}, {0, true}, {1, false}, {0, false}, {99, true}, {40, true}, {40, false}, {30, false}} {
		if taken := bytes.Equal(to.open(bytes.Clone(datagrams[step.number])), frame); taken != step.taken {
			t.Errorf("datagram %d: taken is %v", step.number, taken)
		}
	}
}
