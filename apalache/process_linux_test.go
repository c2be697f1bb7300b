package apalache

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

func TestGrandchildrenEndWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	run, err := execute(ctx, command{
		path: "sh", args: []string{"-c", "sleep 300 & echo $!; wait"},
		timeout: time.Hour, tee: writerFunc(func([]byte) { cancel() }),
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("error %v", err)
	}
	pid := strings.TrimSpace(run.output)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if stat, err := os.ReadFile("/proc/" + pid + "/stat"); err != nil || strings.Contains(string(stat), ") Z") {
			return
		}
	}
	t.Fatalf("process %s is still running", pid)
}
