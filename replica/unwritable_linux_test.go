package replica_test

import (
	"bytes"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/trace"
)

func TestALoggerThatNeverReturnsHoldsNothingUp(t *testing.T) {
	unread, stuck := io.Pipe()
	defer func() { _ = unread.Close() }()
	members := startCluster(t, 3, func(c *replica.Config) { c.Logger = slog.New(slog.NewTextHandler(stuck, nil)) })
	members[2].stop()
	members[0].put("k=1")
	members[1].expect("k", "1")
	must(t, unread.Close())
	await(t, "lost lines to be counted", func() bool { return members[0].Status().Counters.LogLinesDropped > 0 })
}

func TestATraceOnAFullDiskEndsWithAMarkAndTheReplicaGoesOn(t *testing.T) {
	if !isolated(t) {
		return
	}
	dir, fill, free := smallDisk(t)
	path := filepath.Join(dir, "trace")
	m := startCluster(t, 1, func(c *replica.Config) { c.TraceFile = path })[0]
	m.put("k=1")
	fill()
	for m.Status().Counters.TraceEventsDropped == 0 {
		m.put("other:1")
	}
	m.put("k=2")
	m.awaitLog("the trace has ended")
	m.stop()
	ended, err := os.ReadFile(path)
	must(t, err)
	if !bytes.HasSuffix(ended, []byte("}\n"+`{"event":"gap","replica":1}`+"\n")) {
		t.Fatalf("the trace ends with %q", ended[max(len(ended)-200, 0):])
	}

	// Had the file been past writing, the next life would have to mark the gap.
	free()
	must(t, os.WriteFile(path, ended[:bytes.LastIndex(ended, []byte(`{"event":"gap"`))], 0o600))
	m.start().expect("k", "12")
	m.stop()
	both, err := os.ReadFile(path)
	must(t, err)
	if !bytes.HasPrefix(both, append(ended, `{"event":"start"`...)) {
		t.Errorf("the next life begins with %.200q", both[len(ended)-100:])
	}
	for reader := trace.NewReader(path, bytes.NewReader(both)); err == nil; {
		_, err = reader.Read()
	}
	if err == io.EOF {
		t.Error("a trace with a gap reads as whole")
	}
	if notes := m.files("trace-gap"); len(notes) > 0 {
		t.Errorf("%v is still there", notes)
	}
}
