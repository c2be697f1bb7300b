package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

var testHeader = Header{Limits: Limits{MaxValue: 1 << 10, MaxReply: 1 << 12}}

func words(args ...string) (list [][]byte) {
	for _, arg := range args {
		list = append(list, []byte(arg))
	}
	return list
}

// history generates commands in which keys do expire, with watches and sweeps.
func history(seed uint64, count int) (log []replica.Command) {
	grammar, random, now := storetest.Redis70(), rand.New(rand.NewPCG(seed, 0)), time.UnixMilli(1_800_000_000_000)
	for range 4 {
		grammar.Templates = append(grammar.Templates, "PEXPIRE <key>|<hash> <small>", "PSETEX <key> <small> <text>",
			"PTTL|DIGEST|DUMP <key>", "SET <key> <small> IFEQ|IFNE <small>", "DELEX <key> ? IFEQ|IFNE <small>",
			"MSETEX 1 <key> <text> ? NX ? PX <small>", "SCAN 0 COUNT 2", "SWAPDB <db> <db>")
	}
	for range count {
		data := AppendHeader(nil, testHeader)
		if random.IntN(8) == 0 {
			data = AppendWatch(data, 0, "a", uint64(max(len(log)/2-random.IntN(200), 0)))
		}
		for range random.IntN(4) {
			data = AppendRequest(data, random.IntN(4)/3, words(grammar.Command(random)...))
		}
		now = now.Add(time.Duration(random.IntN(2)) * time.Millisecond)
		log = append(log, replica.Command{Data: data, Time: now, Local: true})
	}
	return log
}

func snapshotOf(t testing.TB, e *Engine) []byte {
	var data bytes.Buffer
	if _, err := e.Snapshot().WriteTo(&data); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func outcome(result any) string { return fmt.Sprint(result, result.(*Result).Aborted) }

func TestReplicasAgreeHoweverTheyGotThere(t *testing.T) {
	for seed := range uint64(4) {
		steady, restarted, silent := New(), New(), New()
		for i, cmd := range history(seed, 3000) {
			if i%20 == 0 {
				snapshot := snapshotOf(t, silent)
				if !bytes.Equal(snapshot, snapshotOf(t, steady)) || !bytes.Equal(snapshot, snapshotOf(t, restarted)) {
					t.Fatalf("seed %d: the states differ before command %d", seed, i)
				}
				restarted = New()
				if err := restarted.Restore(bytes.NewReader(snapshot)); err != nil {
					t.Fatal(err)
				}
			}
			if a, b := outcome(steady.Apply(cmd)), outcome(restarted.Apply(cmd)); a != b {
				t.Fatalf("seed %d: %q gave %q and %q", seed, cmd.Data, a, b)
			}
			cmd.Local = false
			silent.Apply(cmd)
		}
	}
}

func TestReplicasAgreeWhenTheTimeGoesBack(t *testing.T) {
	steady, restarted := New(), New()
	for i, cmd := range history(5, 3000) {
		if i%200 < 100 {
			cmd.Time = cmd.Time.Add(24 * time.Hour)
		}
		if i%25 == 0 {
			restarted = New()
			if err := restarted.Restore(bytes.NewReader(snapshotOf(t, steady))); err != nil {
				t.Fatal(err)
			}
		}
		if a, b := outcome(steady.Apply(cmd)), outcome(restarted.Apply(cmd)); a != b || steady.Digest() != restarted.Digest() {
			t.Fatalf("%q gave %q and %q, or the digests differ", cmd.Data, a, b)
		}
	}
}

func TestReaderAnswersAsApplyWouldAndChangesNothing(t *testing.T) {
	e, answered := New(), 0
	for _, cmd := range history(9, 10_000) {
		var reader Reader
		revision := e.space.Revision()
		reader.Begin(e, cmd.Time, cmd.Time)
		result := reader.QueryBatch(cmd.Data)
		if e.space.Revision() != revision {
			t.Fatalf("querying %q changed the state", cmd.Data)
		}
		if want := outcome(e.Apply(cmd)); result != nil {
			if answered++; outcome(result) != want {
				t.Fatalf("%q: query gave %q, apply %q", cmd.Data, outcome(result), want)
			}
		}
	}
	if answered < 1000 {
		t.Errorf("only %d queries were answered", answered)
	}
}

func TestReclaimingTakesBoundedSteps(t *testing.T) {
	e, data := New(), AppendHeader(nil, testHeader)
	for i := range 3000 {
		data = AppendRequest(data, 0, words("SET", fmt.Sprint(i), "v", "PX", "10"))
	}
	e.Apply(replica.Command{Data: data, Time: time.UnixMilli(1000)})
	for _, step := range []struct{ at, left int }{{1010, 3000}, {1011, 3000 - 1024}, {1011, 3000 - 2048}, {1011, 0}} {
		e.Apply(replica.Command{Data: AppendHeader(nil, Header{}), Time: time.UnixMilli(int64(step.at))})
		if got := e.Sizes()[0]; got != (Size{step.left, step.left}) {
			t.Fatalf("got %+v, want %d keys", got, step.left)
		}
	}
}

func TestUnreadableBatchRunsNothing(t *testing.T) {
	good := AppendRequest(AppendHeader(nil, testHeader), 0, words("SET", "k", "v"))
	for data, want := range map[string]string{
		"": "malformed", string(good) + "\x01": "malformed", "\x02" + string(good[1:]): "format 2",
	} {
		e := New()
		if got := fmt.Sprint(e.Apply(replica.Command{Data: []byte(data), Local: true})); !strings.Contains(got, want) || e.Sizes()[0].Keys > 0 {
			t.Errorf("%q gave %q and left %+v", data, got, e.Sizes()[0])
		}
	}
}

func TestFailedRestoreKeepsTheState(t *testing.T) {
	e := New()
	e.Apply(replica.Command{Data: AppendRequest(AppendHeader(nil, testHeader), 0, words("SET", "k", "v"))})
	before, empty := e.Digest(), snapshotOf(t, New())
	if err := e.Restore(bytes.NewReader(empty[:len(empty)-1])); err == nil || e.Digest() != before {
		t.Errorf("Restore returned %v", err)
	}
}

// FuzzApply runs lines of words as commands. A panic here would stop every replica.
func FuzzApply(f *testing.F) {
	grammar, random := storetest.Redis70(), rand.New(rand.NewPCG(1, 0))
	for range 40 {
		script := "SET a hello\nHSET h f 1 g 2"
		for range 8 {
			script += "\n" + strings.Join(grammar.Command(random), " ")
		}
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script string) {
		data := AppendHeader(nil, testHeader)
		for line := range strings.SplitSeq(script, "\n") {
			data = AppendRequest(data, 0, words(strings.Split(line, " ")...))
		}
		local, remote, restored := New(), New(), New()
		local.Apply(replica.Command{Data: data, Local: true})
		remote.Apply(replica.Command{Data: data})
		if err := restored.Restore(bytes.NewReader(snapshotOf(t, local))); err != nil || restored.Digest() != remote.Digest() {
			t.Errorf("the replicas differ: %v", err)
		}
		local.Apply(replica.Command{Data: []byte(script), Local: true})
	})
}

func BenchmarkApply(b *testing.B) {
	for _, args := range [][]string{{"SET", "k", "8 bytes."}, {"INCR", "k"}, {"HSET", "k", "f", "v"}} {
		b.Run(args[0], func(b *testing.B) {
			e, cmd := New(), replica.Command{Data: AppendRequest(AppendHeader(nil, testHeader), 0, words(args...)), Local: true}
			b.ReportAllocs()
			for b.Loop() {
				e.Apply(cmd).(*Result).Release()
			}
		})
	}
}
