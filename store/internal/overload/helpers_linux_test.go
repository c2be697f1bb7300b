package overload

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

func TestMain(m *testing.M) { localtest.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// capped is the start of a command line that limits the memory of the rest.
func capped(mebibytes int) []string { return []string{"prlimit", fmt.Sprint("--data=", mebibytes<<20)} }

// routineLines would push the cause of a crash out of the part of a log that is shown.
var routineLines = regexp.MustCompile(`(?m)^time=\S+ level=INFO .*\n`)

// layOut gives each replica the flags, and a request timeout that a loaded machine cannot reach.
func layOut(t testing.TB, replicas int, under []string, flags ...string) (*local.Cluster, []*local.Replica) {
	t.Helper()
	c, err := local.New(replicas, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Prepare: func(r *local.Replica) error {
		r.Under, r.Flags = under, append([]string{"--request-timeout", "60s"}, flags...)
		return nil
	}})
	must(t, err)
	t.Cleanup(func() {
		c.Close()
		for _, r := range c.All() {
			if t.Failed() {
				t.Logf("the log of %v:\n%.6000s", r, routineLines.ReplaceAllString(r.Output(), ""))
			}
		}
	})
	return c, c.Members()
}

// start waits for the cluster to serve at a feature level.
func start(t testing.TB, c *local.Cluster, level int) {
	t.Helper()
	must(t, c.Start(t.Context()))
	for _, r := range c.Members() {
		awaitStatus(t, r, func(s admin.Status) bool { return s.Level == level })
	}
}

func restart(t testing.TB, c *local.Cluster, level int) {
	t.Helper()
	must(t, local.Kill(c.Members()...)) // which fails for one that has died
	start(t, c, level)
}

func awaitStatus(t testing.TB, r *local.Replica, shows func(admin.Status) bool) (status admin.Status) {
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

func dial(t testing.TB, r *local.Replica) *storetest.Client {
	t.Helper()
	socket, err := net.Dial("tcp", r.Listen)
	must(t, err)
	return storetest.NewClient(t, socket)
}

// transact returns the reply to EXEC.
func transact(c *storetest.Client, lines []string) storetest.Reply {
	c.Send("MULTI\n" + strings.Join(lines, "\n") + "\n")
	c.Expect("+OK")
	for range lines {
		c.Expect("+QUEUED")
	}
	return c.Do("EXEC")
}

// mebibytesOf reads a figure such as VmHWM from what Linux says of a replica's process.
func mebibytesOf(t testing.TB, r *local.Replica, figure string) float64 {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Pid()))
	must(t, err)
	found := regexp.MustCompile(figure + `:\s+(\d+) kB`).FindSubmatch(status)
	if found == nil {
		t.Fatalf("%v has no %s", r, figure)
	}
	kibibytes, err := strconv.ParseFloat(string(found[1]), 64)
	must(t, err)
	return kibibytes / 1024
}
