package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

var largeLimits = Limits{MaxValue: 8 << 20, MaxReply: 64 << 20}

func batchOf(transaction bool, lines ...string) []byte {
	data := AppendHeader(nil, Header{Limits: largeLimits, Transaction: transaction})
	for _, line := range lines {
		data = AppendRequest(data, 0, words(strings.Fields(line)...))
	}
	return data
}

func applyBounded(e *Engine, quota int64, data []byte) *Result {
	return e.Apply(replica.Command{Data: data, Time: time.UnixMilli(1000), Level: BoundedLevel, Quota: quota, Local: true}).(*Result)
}

func TestReplicasRefuseAlikeAndARefusalChangesNothing(t *testing.T) {
	random, refused := rand.New(rand.NewPCG(3, 0)), 0
	steady, restarted, silent := New(), New(), New()
	for i, cmd := range history(3, 6000) {
		cmd.Level, cmd.Quota = BoundedLevel, 500+random.Int64N(3000)
		cmd.Data[1] |= byte(random.IntN(2)) * flagTransaction
		SetClass(cmd.Data, Class(random.IntN(3)))
		before, used := snapshotOf(t, silent), steady.Used()
		if i%20 == 0 {
			if !bytes.Equal(before, snapshotOf(t, steady)) || !bytes.Equal(before, snapshotOf(t, restarted)) {
				t.Fatalf("the states differ before command %d", i)
			}
			if err := restarted.Restore(bytes.NewReader(before)); err != nil {
				t.Fatal(err)
			}
		}
		reclaims, digest := steady.HasExpired(cmd.Time), steady.Digest()
		result, other := steady.Apply(cmd).(*Result), restarted.Apply(cmd).(*Result)
		if outcome(result) != outcome(other) || result.Postponed != other.Postponed || steady.Used() != restarted.Used() {
			t.Fatalf("%q gave %q and %q, or the sizes differ", cmd.Data, outcome(result), outcome(other))
		}
		cmd.Local = false
		silent.Apply(cmd)
		if (result.Refusal != nil || result.Postponed) && !reclaims {
			refused++
			if steady.Digest() != digest || !bytes.Equal(before, snapshotOf(t, silent)) {
				t.Fatalf("%q was refused, and changed the state", cmd.Data)
			}
		}
		const unpriced = 3 * 64 // each request may add a deadline, or a short name
		if steady.Used() > max(used, cmd.Quota)+unpriced {
			t.Fatalf("%q took the data from %d to %d bytes, with a quota of %d", cmd.Data, used, steady.Used(), cmd.Quota)
		}
	}
	if refused < 200 {
		t.Errorf("only %d transactions were refused", refused)
	}
}

func TestATransactionAtTheQuotaRunsWholeOrNotAtAll(t *testing.T) {
	for room := range int64(600) {
		e := New()
		applyBounded(e, 0, batchOf(false, "MSET a 1 b 2 c 3"))
		digest := e.Digest()
		result := applyBounded(e, e.Used()+room, batchOf(true, "EXPIRE a 9", "EXPIRE b 9", "EXPIRE c 9", "SET d 4"))
		if ran := result.Answered() == 4; ran == (e.Digest() == digest) || ran == (result.Refusal == ErrOutOfMemory) {
			t.Fatalf("with room for %d bytes: %q", room, result)
		}
	}
}

func TestAShortCommandCannotMakeMoreThanThereIsRoomFor(t *testing.T) {
	const size = 1 << 20
	for _, line := range []string{
		"COPY big new", "COPY fat new", "BITOP NOT new big", "SETRANGE new 1048575 x", "SETBIT new 8388607 1", "BITFIELD new SET u8 #1048575 1",
	} {
		e := New()
		applyBounded(e, 0, batchOf(false, "SETRANGE big 1048575 x", "HSET fat f "+strings.Repeat("x", size)))
		used := e.Used()
		if got := applyBounded(e, used+size/2, batchOf(false, line)).String(); !strings.Contains(got, "OOM") || e.Used() != used {
			t.Errorf("with too little room, %s gave %q and added %d bytes", line, got, e.Used()-used)
		}
		if got := applyBounded(e, used+2*size, batchOf(false, line)).String(); e.Used() < used+size {
			t.Errorf("with room, %s gave %q and added %d bytes", line, got, e.Used()-used)
		}
	}
}

func TestALargeKeyCostsEachTimeItIsNamed(t *testing.T) {
	e := New()
	applyBounded(e, 0, batchOf(false, "SETRANGE big 8388607 x", "SETRANGE text 4095 x", "HSET fat f "+strings.Repeat("x", 8<<20)))
	digest := e.Digest()
	for _, body := range [][]string{
		{"COPY big copy REPLACE"}, {"RENAME big other", "RENAME other big"}, {"BITOP NOT copy big"}, {"BITCOUNT big"},
		{"DIGEST big"}, {"DELEX big IFDEQ 0123456789abcdef"}, {"LCS text text"}, {"DUMP big"}, {"INCRBYFLOAT real 1e-4000"},
		{"SETRANGE new 8388607 x", "DEL new"}, {"COPY fat copy REPLACE", "HSET copy f x"}, {"HRANDFIELD fat -1000000"},
	} {
		if result := applyBounded(e, 0, batchOf(true, slices.Repeat(body, 200)...)); result.Refusal != ErrTooCostly || e.Digest() != digest {
			t.Errorf("%q gave %.80q", body, result)
		}
	}
	if got := applyBounded(e, 0, batchOf(false, "BITOP OR copy"+strings.Repeat(" big", 200))).String(); !strings.Contains(got, ErrTooCostly.Error()) {
		t.Errorf("BITOP gave %q", got)
	}
}

func TestADumpPaysForItsChecksum(t *testing.T) {
	e := New()
	applyBounded(e, 0, batchOf(false, "SETRANGE big 8388607 x"))
	if result := applyBounded(e, 0, batchOf(true, slices.Repeat([]string{"DUMP big"}, 16)...)); result.Refusal != ErrTooCostly {
		t.Errorf("128 MiB of dumps gave %.80q", result)
	}
}

func TestARequestIsNotRefusedForWhatItsNeighboursCost(t *testing.T) {
	e := New()
	applyBounded(e, 0, batchOf(false, "SETRANGE big 8388607 x"))
	for _, line := range []string{"BITCOUNT big", "GETEX big"} {
		result := applyBounded(e, 0, batchOf(false, slices.Repeat([]string{line}, 20)...))
		if result.Answered() == 0 || result.Answered() == 20 || strings.Contains(result.String(), "ERR") {
			t.Errorf("%s: %d were answered, with %.300q", line, result.Answered(), result)
		}
	}
}

func TestBelowTheLevelNoWriteIsRefused(t *testing.T) {
	e, lines := New(), []string{"SETRANGE text 4095 x"}
	for i := range 200 {
		lines = append(lines, "INCRBYFLOAT real 1e-4000", fmt.Sprint("COPY text copy", i))
	}
	result := e.Apply(replica.Command{Data: batchOf(true, lines...), Level: BoundedLevel - 1, Quota: 1, Local: true}).(*Result)
	if keys := e.Sizes()[0].Keys; keys != 202 || result.Refusal != nil {
		t.Errorf("there are %d keys after %.80q", keys, result)
	}
	if result := applyBounded(New(), 0, batchOf(true, lines...)); result.Refusal != ErrTooCostly {
		t.Errorf("at the level, the same gave %.80q", result)
	}
}
