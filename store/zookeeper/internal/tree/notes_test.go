package tree

import (
	"bufio"
	"bytes"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

func TestNotesChangeNoDigestAndOnlySnapshotsFromLevelTwo(t *testing.T) {
	for level, kept := range map[int]time.Duration{1: 0, 2: time.Second} {
		var snapshots [2]bytes.Buffer
		var digests [2]uint64
		for i, noting := range []bool{false, true} {
			tree, command := New(), EncodeExpire(nil)
			id := tree.Apply(replica.Command{Data: Connect{Front: 1, Token: 2}.Encode(), Level: level}).(int64)
			if noting {
				command = EncodeNotes([]Note{{Sighting{id, 2, 0}, time.Second}})
			}
			tree.Apply(replica.Command{Data: command, Level: level})
			if _, err := tree.Snapshot().WriteTo(&snapshots[i]); err != nil {
				t.Fatal(err)
			}
			digests[i] = tree.Digest()
		}
		if same := bytes.Equal(snapshots[0].Bytes(), snapshots[1].Bytes()); digests[0] != digests[1] || same != (level == 1) {
			t.Errorf("level %d: the digests are %v, and that the snapshots are equal is %v", level, digests, same)
		}
		restored := New()
		if err := restored.Restore(bufio.NewReader(&snapshots[1]), func() error { return nil }); err != nil {
			t.Fatal(err)
		}
		if got := restored.AppendSessions(nil)[0].Silence; got != kept {
			t.Errorf("level %d: the snapshot kept a silence of %v, want %v", level, got, kept)
		}
	}
}

func TestSessionIDsRiseWhenTheTimeGoesBack(t *testing.T) {
	tree, open := New(), Connect{}.Encode()
	first := tree.Apply(replica.Command{Data: open, Time: time.Unix(2e9, 0)}).(int64)
	if second := tree.Apply(replica.Command{Data: open, Time: time.Unix(1e9, 0)}).(int64); second <= first {
		t.Errorf("session %d follows %d", second, first)
	}
}
