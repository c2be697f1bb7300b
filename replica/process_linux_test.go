package replica_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/replica"
)

const childVariable = "SCARHW_TEST_CHILD"

func TestMain(m *testing.M) {
	if config := os.Getenv(childVariable); config != "" {
		fmt.Fprintln(os.Stderr, writeUntilKilled(config))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// writeUntilKilled is a child process. It prints each key whose write was acknowledged.
func writeUntilKilled(encoded string) error {
	var config replica.Config
	if err := json.Unmarshal([]byte(encoded), &config); err != nil {
		return err
	}
	r, err := replica.Open(config, newTable())
	for err == nil {
		key := fmt.Sprintf("%d.%d", time.Now().UnixNano(), config.ID)
		if _, failed := r.Propose(context.Background(), []byte(key+"=v")); failed == nil {
			fmt.Println(key)
		}
		err = r.Err()
	}
	return err
}

// spawn runs the member as a child process, under the wrapper if there is one.
func (m *member) spawn(wrapper ...string) (*exec.Cmd, *bufio.Scanner) {
	config, err := json.Marshal(map[string]any{"ID": m.config.ID, "Peers": m.config.Peers, "Dir": m.config.Dir, "SnapshotAfter": m.config.SnapshotAfter})
	must(m.t, err)
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	m.t.Cleanup(cancel)
	words := append(wrapper, os.Args[0])
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env, cmd.Stderr = append(os.Environ(), childVariable+"="+string(config)), &m.log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL}
	var out io.Reader
	out, err = cmd.StdoutPipe()
	must(m.t, errors.Join(err, cmd.Start()))
	return cmd, bufio.NewScanner(out)
}

func TestNoAcknowledgedWriteIsLostWhenEveryProcessIsKilled(t *testing.T) {
	members := newCluster(t, 3, smallSnapshots)
	var acknowledged []string
	for round := range 4 {
		processes, outputs := make([]*exec.Cmd, 3), make([]*bufio.Scanner, 3)
		for i, m := range members {
			processes[i], outputs[i] = m.spawn()
		}
		for i, out := range outputs {
			for range 30 + 7*round {
				if !out.Scan() {
					t.Fatalf("replica %d stopped writing", i+1)
				}
				acknowledged = append(acknowledged, out.Text())
			}
		}
		for _, process := range processes {
			must(t, process.Process.Kill())
		}
		for i, out := range outputs {
			for out.Scan() {
				acknowledged = append(acknowledged, out.Text())
			}
			mustMention(t, processes[i].Wait(), "killed")
		}
	}
	startAll(members[1:]...) // any majority will do
	must(t, members[1].Read(context.Background(), func(time.Time) {
		for _, key := range acknowledged {
			if value := members[1].table.values[key]; value != "v" {
				t.Errorf("the acknowledged write %s left %q", key, value)
			}
		}
	}))
	for _, m := range members {
		if aside := m.files("damaged-*"); len(aside) > 0 {
			t.Errorf("a crash was taken for damage: %v", aside)
		}
	}
}

func TestEachAcknowledgementHasItsSyncAndAFailedOneIsTheLast(t *testing.T) {
	if output, err := exec.Command("strace", "-o", os.DevNull, "true").CombinedOutput(); err != nil {
		t.Skipf("strace does not work here: %v %s", err, output)
	}
	m, calls := newCluster(t, 1)[0], filepath.Join(t.TempDir(), "calls")
	process, out := m.spawn("strace", "-f", "-o", calls, "-e", "trace=fdatasync", "-e", "inject=fdatasync:error=ENOSPC:when=30")
	acknowledged := 0
	for ; out.Scan(); acknowledged++ {
		if acknowledged == 2000 {
			t.Fatal("it goes on acknowledging")
		}
	}
	mustMention(t, process.Wait(), "exit status 1")
	m.awaitLog("so what it holds is unknown")
	log, err := os.ReadFile(calls)
	must(t, err)
	before, after, _ := strings.Cut(string(log), "INJECTED")
	if synced := strings.Count(before, "= 0"); acknowledged == 0 || acknowledged > synced || strings.Contains(after, "fdatasync") {
		t.Errorf("%d writes were acknowledged on %d syncs, and after the failure came %q", acknowledged, synced, after)
	}
}
