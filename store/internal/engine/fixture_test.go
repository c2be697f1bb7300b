package engine

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

var newFixture = flag.String("new-fixture", "", "store the current formats in testdata under this name")

// A fixture is a snapshot and the batches that follow it. Each line of the log
// has a time, a batch and the digest after it.
const fixtureLine = "%d %q %x\n"

// Stored data must open in every later release, so fixtures are added and never changed.
func TestStoredDataOfEveryReleaseStillReplays(t *testing.T) {
	if *newFixture != "" {
		writeFixture(t, filepath.Join("testdata", *newFixture))
	}
	logs, err := filepath.Glob("testdata/*.batches")
	if err != nil || len(logs) == 0 {
		t.Fatalf("no fixtures: %v", err)
	}
	for _, path := range logs {
		e := New()
		if err := e.Restore(bytes.NewReader(readFile(t, strings.TrimSuffix(path, "batches")+"snapshot"))); err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(readFile(t, path))) {
			var millis int64
			var data string
			var digest uint64
			if _, err := fmt.Sscanf(line, fixtureLine, &millis, &data, &digest); err != nil {
				t.Fatalf("%s: %q: %v", path, line, err)
			}
			if e.Apply(replica.Command{Data: []byte(data), Time: time.UnixMilli(millis)}); e.Digest() != digest {
				t.Fatalf("%s: the digest is %x after %s", path, e.Digest(), line)
			}
		}
	}
}

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFixture(t *testing.T, base string) {
	if _, err := os.Stat(base + ".batches"); err == nil {
		t.Fatalf("%s exists", base)
	}
	e, log := New(), history(1, 1500)
	lasting := AppendRequest(AppendHeader(nil, testHeader), 15, words("HSET", "hash", "b", "1", "a", "2"))
	e.Apply(replica.Command{Data: AppendRequest(lasting, 15, words("SET", "text", "v", "EXAT", "4000000000"))})
	for _, cmd := range log[:500] {
		e.Apply(cmd)
	}
	files := map[string][]byte{".snapshot": snapshotOf(t, e)}
	for _, cmd := range log[500:] {
		e.Apply(cmd)
		files[".batches"] = fmt.Appendf(files[".batches"], fixtureLine, cmd.Time.UnixMilli(), cmd.Data, e.Digest())
	}
	for suffix, data := range files {
		if err := os.WriteFile(base+suffix, data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
