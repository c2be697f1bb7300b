package release

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestMain(m *testing.M) { localtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

func forEachRelease(t *testing.T, test func(*testing.T, localtest.Release)) {
	for _, release := range localtest.Releases {
		t.Run(release.String(), func(t *testing.T) { test(t, release) })
	}
}

// execute returns all that a program printed, and its exit status.
func execute(t *testing.T, environ []string, program string, args ...string) (string, int) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*local.Patience)
	defer cancel()
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Env = t.TempDir(), append(local.Environ(), environ...)
	output, err := command.CombinedOutput()
	if command.ProcessState == nil || !command.ProcessState.Exited() {
		t.Fatalf("%v: %v\n%s", command, err, output)
	}
	return string(output), command.ProcessState.ExitCode()
}

// succeed returns all that a program printed, which must end with status 0.
func succeed(t *testing.T, program string, args ...string) string {
	t.Helper()
	output, status := execute(t, nil, program, args...)
	if status != 0 {
		t.Fatalf("%s %q ended with status %d:\n%s", program, args, status, output)
	}
	return output
}

// layOut has every replica run the released binary, or today's if that is empty.
// Each has a ZooKeeper port, and timeouts that a loaded machine cannot reach.
func layOut(t *testing.T, replicas int, released string, options local.Options, flags ...string) (*local.Cluster, []*local.Replica) {
	t.Helper()
	options.Binary, options.Dir = localtest.Binary(t), t.TempDir()
	options.Prepare = func(r *local.Replica) (err error) {
		r.Release = released
		r.Flags = append([]string{"--request-timeout", "60s", "--zookeeper-max-session", "10m"}, flags...)
		r.ZooKeeper, err = local.FreeAddress()
		return err
	}
	c, err := local.New(replicas, options)
	must(t, err)
	t.Cleanup(func() {
		c.Close()
		for _, r := range c.All() {
			if t.Failed() {
				t.Logf("the log of %v:\n%s", r, r.Output())
			}
		}
	})
	return c, c.Members()
}

func awaitStatus(t *testing.T, r *local.Replica, shows func(admin.Status) bool) (status admin.Status) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() (err error) {
		status, err = r.Status(t.Context())
		if err == nil && !shows(status) {
			err = fmt.Errorf("%v reports %+v", r, status)
		}
		return err
	}))
	return status
}
