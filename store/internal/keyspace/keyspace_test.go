package keyspace

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
)

func setText(db *DB, key, text string) {
	db.SetText([]byte(key), db.Find([]byte(key)), []byte(text), NoDeadline)
}

// mutate makes one random change, of any kind, with strings of up to span bytes.
func mutate(s *Space, random *rand.Rand, keys, span int) {
	name := func() []byte { return []byte(strconv.Itoa(random.IntN(keys))) }
	db, key := s.DB(random.IntN(2)), name()
	e := db.Find(key)
	switch n := random.IntN(1000); {
	case n == 0:
		db.Flush()
	case n < 5:
		s.DB(0).Swap(s.DB(1))
	case n < 30:
		s.Reclaim(random.Int64N(20), 3, 100)
	case n < 80:
		db.Delete(e)
	case n < 160:
		db.SetText(key, e, name(), random.Int64N(100))
	case n < 240 && e != nil:
		db.SetDeadline(e, random.Int64N(100))
	case n < 320 && e != nil:
		if to := name(); !bytes.Equal(to, key) {
			db.Copy(to, db.Find(to), e)
		}
	case n < 500 && e.Hash() != nil:
		db.DeleteField(e, name())
	case e.Hash() != nil || e == nil && n < 700:
		db.SetField(key, e, name(), name())
	default:
		db.WriteAt(key, e, random.IntN(span), bytes.Repeat(name(), random.IntN(span/4)))
	}
}

func encode(t testing.TB, snapshot io.WriterTo) []byte {
	var data bytes.Buffer
	if _, err := snapshot.WriteTo(&data); err != nil {
		t.Error(err)
	}
	return data.Bytes()
}

// Restore computes the digest from nothing, so this also checks the running one.
func TestSnapshotIsFrozenWhileWritesGoOn(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	s, twin := New(), New()
	for round := range 40 {
		digest, snapshot := s.Digest(), s.Snapshot()
		concurrent := make(chan []byte)
		go func() { concurrent <- encode(t, snapshot) }()
		want := encode(t, twin.Snapshot())
		twin, _ = Restore(bytes.NewReader(want))
		if twin == nil || twin.Digest() != digest {
			t.Fatalf("round %d: the restored state differs", round)
		}
		for range 300 {
			seed := random.Uint64()
			mutate(s, rand.New(rand.NewPCG(seed, 0)), 60, 10_000)
			mutate(twin, rand.New(rand.NewPCG(seed, 0)), 60, 10_000)
		}
		if !bytes.Equal(<-concurrent, want) || !bytes.Equal(encode(t, snapshot), want) {
			t.Fatalf("round %d: later writes changed the snapshot", round)
		}
	}
}

func TestDigestFollowsTheDataAlone(t *testing.T) {
	k, f, v := []byte("k"), []byte("f"), []byte("v")
	seen := map[uint64]int{}
	for i, build := range []func(*Space){
		func(*Space) {},
		func(s *Space) { setText(s.DB(0), "k", "") },
		func(s *Space) { setText(s.DB(0), "k", "\x00") },
		func(s *Space) { setText(s.DB(0), "k", "v") },
		func(s *Space) { setText(s.DB(0), "v", "k") },
		func(s *Space) { setText(s.DB(1), "k", "v") },
		func(s *Space) { s.DB(0).SetText(k, nil, v, 1) },
		func(s *Space) { s.DB(0).SetField(k, nil, f, v) },
		func(s *Space) { s.DB(0).SetField(k, nil, v, f) },
		func(s *Space) { setText(s.DB(0), "a", "1"); setText(s.DB(0), "b", "2") },
		func(s *Space) { setText(s.DB(0), "a", "2"); setText(s.DB(0), "b", "1") },
	} {
		fresh, used := New(), New()
		setText(used.DB(0), "k", "old")
		used.DB(0).Delete(used.DB(0).Find(k))
		build(fresh)
		build(used)
		if other, repeated := seen[fresh.Digest()]; repeated || fresh.Digest() != used.Digest() {
			t.Errorf("state %d: equal to state %d: %t; digests %x and %x", i, other, repeated, fresh.Digest(), used.Digest())
		}
		seen[fresh.Digest()] = i
	}
}

func TestScanReturnsEachLastingKeyOnce(t *testing.T) {
	db, seen := New().DB(0), map[string]int{}
	for i := range 2000 {
		setText(db, fmt.Sprint("lasting", i), "")
	}
	for cursor, page := uint64(0), 0; page == 0 || cursor != 0; page++ {
		if cursor = db.Scan(cursor, 7, func(e *Entry) { seen[e.Key()]++ }); cursor >= 1<<53 {
			t.Fatalf("a double cannot hold the cursor %d", cursor)
		}
		setText(db, fmt.Sprint("passing", page), "")
		db.Delete(db.Find(fmt.Append(nil, "passing", page-20)))
	}
	for i := range 2000 {
		if n := seen[fmt.Sprint("lasting", i)]; n != 1 {
			t.Fatalf("key %d came %d times", i, n)
		}
	}
}

func TestNamesOfOneCursorShareAPage(t *testing.T) {
	names := newTable[int]()
	for i, hash := range []uint64{0, 0, 1, 1 << 63, 1 << 63} {
		names.tree.ReplaceOrInsert(slot[int]{hash, strconv.Itoa(i), i})
	}
	var got []int
	visit := func(s slot[int]) { got = append(got, s.value) }
	cursor := names.page(0, 1, visit)
	if len(got) != 3 || names.page(cursor, 1, visit) != 0 || !slices.Equal(got, []int{0, 1, 2, 3, 4}) {
		t.Errorf("got %v", got)
	}
}

func TestRandomFieldsAreFairAndSamplesDistinct(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, size := range []int{1, 3, 300} {
		db := New().DB(0)
		var e *Entry
		for i := range size {
			e = db.SetField([]byte("h"), e, fmt.Append(nil, i), nil)
		}
		picks := map[string]int{}
		for range 200 * size {
			name, _ := e.Hash().Random(random)
			picks[name]++
		}
		for i := range size {
			if n := picks[strconv.Itoa(i)]; n < 100 || n > 400 {
				t.Errorf("of %d fields, field %d came %d times, want about 200", size, i, n)
			}
			distinct := map[string]bool{}
			for name := range e.Hash().Sample(random, i+1) {
				distinct[name] = true
			}
			if len(distinct) != i+1 {
				t.Fatalf("a sample of %d has %d different fields", i+1, len(distinct))
			}
		}
	}
}

func TestDeletionsAreNeverForgottenAndStayBounded(t *testing.T) {
	s := New()
	db := s.DB(0)
	churn := func(prefix string, count int) {
		for i := range count {
			key := prefix + strconv.Itoa(i)
			setText(db, key, "")
			db.Delete(db.Find([]byte(key)))
		}
	}
	watchedAt := s.Revision()
	churn("deleted", 1000)
	needless := 0
	for i := range 10_000 {
		if db.ChangedSince(fmt.Append(nil, "untouched", i), watchedAt) {
			needless++
		}
	}
	if needless > 50 { // chance gives 18
		t.Errorf("1,000 deletions disturbed %d of 10,000 other keys", needless)
	}
	churn("later", 3*gravePlots)
	for i := range 1000 {
		if key := fmt.Append(nil, "deleted", i); !db.ChangedSince(key, watchedAt) || db.ChangedSince(key, s.Revision()) {
			t.Fatalf("wrong about %s", key)
		}
	}
	if s.graves.Len() > gravePlots {
		t.Errorf("%d graves", s.graves.Len())
	}
}

func smallSnapshot(t testing.TB) []byte {
	s, random := New(), rand.New(rand.NewPCG(2, 0))
	for range 60 {
		mutate(s, random, 6, 8)
	}
	return encode(t, s.Snapshot())
}

func TestRestoreRefusesDamage(t *testing.T) {
	good := smallSnapshot(t)
	damaged := [][]byte{append(bytes.Clone(good), 0)}
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 1 << (i % 8)
		damaged = append(damaged, good[:i], flipped)
	}
	for _, data := range damaged {
		if _, err := Restore(bytes.NewReader(data)); err == nil {
			t.Fatalf("restored %q", data)
		}
	}
	if _, err := Restore(strings.NewReader(snapshotMagic + "\x02")); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a later format gave %v", err)
	}
}

// FuzzRestore adds a right checksum, so that the parser must stand on its own.
func FuzzRestore(f *testing.F) {
	for _, data := range [][]byte{smallSnapshot(f), encode(f, New().Snapshot())} {
		f.Add(data[:len(data)-8])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := Restore(bytes.NewReader(binary.LittleEndian.AppendUint64(bytes.Clone(body), xxhash.Sum64(body))))
		if err != nil {
			return
		}
		for random, i := rand.New(rand.NewPCG(3, 0)), 0; i < 30; i++ {
			mutate(s, random, 6, 8)
		}
		if again, err := Restore(bytes.NewReader(encode(t, s.Snapshot()))); err != nil || again.Digest() != s.Digest() {
			t.Errorf("what was restored does not survive another snapshot: %v", err)
		}
	})
}
