//go:build linux

package server_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestDemoServesAndLeavesNothingBehind(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGHUP} {
		t.Run(signal.String(), func(t *testing.T) {
			binary, dir := localtest.Binary(t), t.TempDir()
			ctx, cancel := context.WithTimeout(t.Context(), 2*local.Patience)
			defer cancel()
			demo := exec.CommandContext(ctx, binary, "demo", "--replicas", "3", "--restart-after", "1ms")
			demo.Dir, demo.Env, demo.Stderr = dir, append(local.Environ(), "TMPDIR="+dir, "SCARHW_PASSWORD=not for the demo"), t.Output()
			pipe, err := demo.StdoutPipe()
			must(t, err)
			must(t, demo.Start())
			lines := bufio.NewScanner(pipe)
			read := func(format string, into ...any) {
				for lines.Scan() {
					if _, err := fmt.Sscanf(strings.TrimSpace(lines.Text()), format, into...); err == nil {
						return
					}
				}
				t.Fatalf("the demo did not print %q", format)
			}
			pids, addresses := make([]int, 3), make([]string, 3)
			for i := range pids {
				read(fmt.Sprint(i+1, " %d %s"), &pids[i], &addresses[i])
			}
			must(t, syscall.Kill(pids[2], syscall.SIGKILL))
			contains(t, redisCLI(t, addresses[0], "SET", "greeting", "hello"), "OK")
			contains(t, redisCLI(t, addresses[1], "GET", "greeting"), "hello")
			read("replica 3 is running again, with pid %d", &pids[2])

			must(t, demo.Process.Signal(signal))
			must(t, demo.Wait())
			for _, pid := range pids {
				if _, err := os.Stat(fmt.Sprint("/proc/", pid)); !errors.Is(err, os.ErrNotExist) {
					t.Errorf("process %d is left: %v", pid, err)
				}
			}
			if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
				t.Errorf("%v is left: %v", left, err)
			}
		})
	}
}
