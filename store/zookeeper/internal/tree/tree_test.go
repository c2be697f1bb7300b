package tree

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/zktest"
)

var newFixture = flag.String("new-fixture", "", "store the current formats in testdata under this name")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type deaf struct{}

func (deaf) Send([]byte) {}
func (deaf) Drop()       {}

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func (t *Tree) apply(command []byte) any {
	return t.Apply(replica.Command{Data: command, Time: noon, Local: true})
}

func (t *Tree) newClient(token int64) *Client {
	c := t.Join(token, deaf{})
	c.Session = t.apply(Connect{Front: token % 2, Token: token, Timeout: 4000}.Encode()).(int64)
	return c
}

func batch(c *Client, requests ...jute.Request) []byte {
	var w jute.Writer
	for i := range requests {
		w.Request(&requests[i])
	}
	return AppendBatch(nil, c, w.Buf)
}

// history returns commands of every kind, as a tree would be sent them.
func history(length int) (commands [][]byte) {
	t, g := New(), zktest.NewGenerator(1, "")
	clients := make([]*Client, 3)
	for token := int64(1); len(commands) < length; token++ {
		i := g.IntN(len(clients))
		c, command := clients[i], t.EncodeReap(1) // one path, or their order would vary
		switch chance := g.IntN(30); {
		case c == nil || t.sessions[c.Session] == nil:
			clients[i] = &Client{Token: token, identities: []string{jute.Identity(zktest.Credentials[i%2])}}
			command = Connect{Front: token % 2, Token: token, Timeout: 4000}.Encode()
		case chance == 0:
			c.Token, command = token, Connect{Front: token % 2, Token: token, Session: c.Session, Timeout: 5000}.Encode()
		case chance == 1:
			command = EncodeExpire([]Sighting{{c.Session, c.Token, t.steps}})
		case chance == 2:
			command = batch(c, jute.Request{Op: jute.CloseSession})
		case command == nil:
			command = batch(c, g.Write(), g.Write(), g.Read())
		}
		if id, connected := t.apply(command).(int64); connected {
			clients[i].Session = id
		}
		commands = append(commands, command)
	}
	return commands
}

func (t *Tree) stored(tb testing.TB) []byte {
	var data bytes.Buffer
	_, err := t.Snapshot().WriteTo(&data)
	must(tb, err)
	return data.Bytes()
}

func restored(data []byte) (*Tree, error) {
	t := New()
	return t, t.Restore(bufio.NewReader(bytes.NewReader(data)), func() error { return nil })
}

// A command that was under way when its session moved, or its front spoke, comes too late.
func TestLateCommandsHaveNoEffect(t *testing.T) {
	tree := New()
	c := tree.newClient(1)
	seen := Sighting{c.Session, c.Token, tree.steps}
	tree.apply(batch(c))
	tree.apply(EncodeExpire([]Sighting{seen}))
	if id := tree.apply(Connect{Token: 2, Session: c.Session}.Encode()); id != c.Session {
		t.Fatalf("moving the session returned %v", id)
	}
	tree.apply(EncodeExpire([]Sighting{{c.Session, c.Token, 0}}))
	result := tree.apply(batch(c, jute.Request{Op: jute.Create, Path: "/late", ACL: []jute.ACL{anyoneAll}}))
	_, err := tree.Query(c, nil, 1)
	if result != ErrMoved || err != ErrMoved || tree.Find("/late") != nil || tree.Stats().Sessions != 1 {
		t.Errorf("the write returned %v and the read %v, leaving %+v", result, err, tree.Stats())
	}
}

func TestSnapshotIsUnmovedByLaterCommands(t *testing.T) {
	tree, commands := New(), history(400)
	for _, command := range commands[:200] {
		tree.apply(command)
	}
	want, frozen, got := tree.stored(t), tree.Snapshot(), make(chan []byte)
	go func() {
		var data bytes.Buffer
		_, _ = frozen.WriteTo(&data) // a buffer takes every write
		got <- data.Bytes()
	}()
	for _, command := range commands[200:] {
		tree.apply(command)
	}
	if !bytes.Equal(<-got, want) {
		t.Error("the snapshot changed")
	}
	for size := len(Magic); size < len(want); size += 7 {
		if _, err := restored(want[:size]); err == nil {
			t.Fatalf("%d of its %d bytes were restored", size, len(want))
		}
	}
}

// A fixture is a snapshot and the commands that follow it, each with the digest after it.
const fixtureLine = "%q %x\n"

// Stored data must open in every later release, so fixtures are added and never changed.
func TestStoredDataOfEveryReleaseStillReplays(t *testing.T) {
	if *newFixture != "" {
		writeFixture(t, filepath.Join("testdata", *newFixture))
	}
	logs, _ := filepath.Glob("testdata/*.commands") // the pattern is good
	if len(logs) == 0 {
		t.Fatal("no fixtures")
	}
	for _, path := range logs {
		data, err := os.ReadFile(strings.TrimSuffix(path, "commands") + "snapshot")
		must(t, err)
		tree, err := restored(data)
		must(t, err)
		data, err = os.ReadFile(path)
		must(t, err)
		for line := range strings.Lines(string(data)) {
			var command string
			var digest uint64
			_, err := fmt.Sscanf(line, fixtureLine, &command, &digest)
			if tree.apply([]byte(command)); err != nil || tree.Digest() != digest {
				t.Fatalf("%s: the digest is %x after %s (%v)", path, tree.Digest(), line, err)
			}
		}
	}
}

func writeFixture(t *testing.T, base string) {
	log, err := os.OpenFile(base+".commands", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	must(t, err)
	tree := New()
	for i, command := range history(350) {
		if tree.apply(command); i == 150 {
			must(t, os.WriteFile(base+".snapshot", tree.stored(t), 0o644))
		} else if i > 150 {
			_, err = fmt.Fprintf(log, fixtureLine, command, tree.Digest())
			must(t, err)
		}
	}
	must(t, log.Close())
}

// Any requests do the same on the client's replica as on the others, and leave a tree that survives a snapshot.
func FuzzApply(f *testing.F) {
	for g, i := zktest.NewGenerator(2, ""), 0; i < 20; i++ {
		f.Add(batch(&Client{}, g.Requests()...)[len(batch(&Client{})):])
	}
	commands := history(30)
	f.Add(commands[0])
	f.Fuzz(func(t *testing.T, data []byte) {
		here, there := New(), New()
		for _, command := range commands {
			here.apply(command)
			there.apply(command)
		}
		c := here.newClient(-1)
		there.Leave(there.newClient(-1))
		for _, command := range [][]byte{AppendBatch(nil, c, data), data} {
			here.apply(command)
			there.apply(command)
		}
		here.Leave(c)
		copied, err := restored(there.stored(t))
		if must(t, err); here.Digest() != copied.Digest() || here.Stats() != copied.Stats() {
			t.Fatalf("%+v here, and %+v in a copy of the other", here.Stats(), copied.Stats())
		}
	})
}

func FuzzRestore(f *testing.F) {
	tree := New()
	for _, command := range history(30) {
		tree.apply(command)
	}
	f.Add(tree.stored(f)[len(Magic):])
	f.Fuzz(func(t *testing.T, data []byte) {
		if tree, err := restored(append([]byte(Magic), data...)); err == nil {
			_, err = restored(tree.stored(t))
			must(t, err)
		}
	})
}
