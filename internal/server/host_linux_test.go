package server_test

import (
	"errors"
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

	"github.com/scarhw/scarhw/internal/admin"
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

// awaitDroppedLines hangs up, which is logged, until a line is counted as dropped.
func awaitDroppedLines(t *testing.T, r *local.Replica) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
		for range 200 {
			must(t, r.Signal(syscall.SIGHUP))
			time.Sleep(100 * time.Microsecond)
		}
		if strings.Contains(awaitPage(t, web, "http://"+r.HTTP+"/metrics", http.StatusOK, "scarhw_"), "\nscarhw_log_lines_dropped_total 0\n") {
			return errors.New("no line was dropped")
		}
		return nil
	}))
}

func newTerminal(t *testing.T) (path string, master *os.File) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { _ = master.Close() })
	must(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	must(t, err)
	return fmt.Sprint("/dev/pts/", number), master
}

func TestNothingThatHappensToStandardErrorStopsAReplica(t *testing.T) {
	const controlS = "\x13"
	hangUp := func(t *testing.T, _ string, end *os.File) { must(t, end.Close()) }
	for name, c := range map[string]struct {
		open  func(*testing.T) (path string, end *os.File)
		spoil func(t *testing.T, path string, end *os.File)
	}{
		"full pipe":       {newFIFO, func(t *testing.T, path string, _ *os.File) { fillPipe(t, path) }},
		"closed pipe":     {newFIFO, hangUp},
		"closed terminal": {newTerminal, hangUp},
		"stopped terminal": {newTerminal, func(t *testing.T, _ string, end *os.File) {
			_, err := end.WriteString(controlS)
			must(t, err)
		}},
		"full disk": {func(*testing.T) (string, *os.File) { return "/dev/full", nil }, func(*testing.T, string, *os.File) {}},
	} {
		t.Run(name, func(t *testing.T) {
			path, end := c.open(t)
			// Each write is followed by a snapshot, which the loop logs.
			r := startUnder(t, `exec "$@" 2>'`+path+`'`, func(r *local.Replica) { r.Flags = append(r.Flags, "--snapshot-after", "1") })
			c.spoil(t, path, end)
			awaitDroppedLines(t, r)
			for _, signal := range []syscall.Signal{syscall.SIGTTOU, syscall.SIGTTIN, syscall.SIGPIPE} {
				must(t, r.Signal(signal))
			}
			expect(t, r, "OK", "SET", "k", "1")
			expect(t, r, "2", "INCR", "k")
			awaitPage(t, web, "http://"+r.HTTP+"/readyz", http.StatusOK, "ok")
			must(t, r.Stop())
		})
	}
}

// With descriptor 2 free, the first file opened would get the log's lines.
func TestAReplicaStartedWithoutStandardStreamsKeepsItsData(t *testing.T) {
	r := startUnder(t, `exec "$@" <&- >&- 2>&-`, func(*local.Replica) {})
	expect(t, r, "OK", "SET", "k", "v")
	must(t, r.Stop())
	r.Release = ""
	startEach(t, r)
	awaitState(t, r, admin.Serving)
	expect(t, r, "v", "GET", "k")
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
