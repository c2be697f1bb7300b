package server_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

// startUnder runs a lone replica from a shell line, which ends by running "$@".
func startUnder(t *testing.T, line string, prepare func(*local.Replica)) *local.Replica {
	t.Helper()
	c := layOut(t, 1, "--founding", "now")
	r := c.Members()[0]
	r.Release = filepath.Join(t.TempDir(), "launch")
	must(t, os.WriteFile(r.Release, fmt.Appendf(nil, "#!/bin/sh\nset -- '%s' \"$@\"\n%s\n", localtest.Binary(t), line), 0o700))
	prepare(r)
	must(t, c.Start(t.Context()))
	return r
}

func newFIFO(t *testing.T) (path string, end *os.File) {
	path = filepath.Join(t.TempDir(), "fifo")
	must(t, unix.Mkfifo(path, 0o600))
	end, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	t.Cleanup(func() { _ = end.Close() })
	return path, end
}

func TestIdleConnectionsOnEveryPortLeaveTheLogItsDescriptors(t *testing.T) {
	r := startUnder(t, `ulimit -n 128; exec "$@"`, func(r *local.Replica) {
		r.ZooKeeper, r.Flags = freeAddress(t), append(r.Flags, "--snapshot-after", "1MiB")
	})
	client := connect(t, r)
	must(t, client.Ping(t.Context()).Err())
	for _, address := range []string{r.Listen, r.ZooKeeper, r.HTTP, r.Peer} {
		for range 140 {
			idle, err := net.Dial("tcp", address)
			must(t, err)
			defer func() { _ = idle.Close() }()
		}
	}
	contains(t, redisCLI(t, r.Listen, "GET", "k"), "max number of clients reached")
	for range 12 {
		must(t, client.Set(t.Context(), "k", strings.Repeat("x", 1<<20), 0).Err())
	}
	awaitLog(t, r, "took a snapshot")
	awaitPage(t, web, "http://"+r.HTTP+"/readyz", http.StatusOK, "ok")
	contains(t, ask(t, r, 0, "member", "list"), r.Peer)
	ask(t, r, 0, "snapshot", "save", filepath.Join(t.TempDir(), "backup"))
	if log := r.Output(); strings.Contains(log, "too many open files") || !strings.Contains(log, "room for fewer clients") {
		t.Error("the log has a shortage, or lacks the warning")
	}
	must(t, r.Stop())
}

func TestAFullOrClosedLogPipeStopsNothing(t *testing.T) {
	for _, closed := range []bool{false, true} {
		path, pipe := newFIFO(t)
		r := startUnder(t, `exec "$@" 2>'`+path+`'`, func(r *local.Replica) { r.Flags = append(r.Flags, "--snapshot-after", "1") })
		if closed {
			must(t, pipe.Close())
		} else {
			fillPipe(t, path)
		}
		// Each hang-up is logged, and so is the snapshot.
		must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
			for range 200 {
				must(t, r.Signal(syscall.SIGHUP))
				time.Sleep(100 * time.Microsecond)
			}
			if strings.Contains(awaitPage(t, web, "http://"+r.HTTP+"/metrics", http.StatusOK, "scarhw_"), "\nscarhw_log_lines_dropped_total 0\n") {
				return fmt.Errorf("no line was dropped")
			}
			return nil
		}))
		must(t, r.Signal(syscall.SIGTTOU))
		expect(t, r, "OK", "SET", "k", "1")
		expect(t, r, "2", "INCR", "k")
		must(t, r.Stop())
	}
}

func fillPipe(t *testing.T, path string) {
	filler, err := unix.Open(path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	for err == nil {
		_, err = unix.Write(filler, []byte{'x'})
	}
	must(t, unix.Close(filler))
}

func TestATraceThatCannotBeWrittenEndsWithAMark(t *testing.T) {
	fifo, pipe := newFIFO(t)
	for _, path := range []string{fifo, filepath.Join(t.TempDir(), "trace")} {
		r := startUnder(t, `ulimit -f 64; exec "$@"`, func(r *local.Replica) { r.Data, r.Trace = "", path })
		client := connect(t, r)
		for !strings.Contains(r.Output(), "the trace has ended") {
			must(t, client.Incr(t.Context(), "k").Err())
		}
		expect(t, r, "OK", "SET", "k", "v")
		if strings.Contains(awaitPage(t, web, "http://"+r.HTTP+"/metrics", http.StatusOK, "scarhw_"), "\nscarhw_trace_events_dropped_total 0\n") {
			t.Error("no event is counted as dropped")
		}
		must(t, r.Stop())

		reader, err := os.Open(path)
		must(t, err)
		_ = pipe.Close() // so that the FIFO ends
		recorded, err := io.ReadAll(reader)
		must(t, err)
		must(t, reader.Close())
		if !strings.HasSuffix(string(recorded), "}\n"+`{"event":"gap","replica":1}`+"\n") {
			t.Errorf("%s ends with %q", path, recorded[max(len(recorded)-100, 0):])
		}
	}
}
