package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

// These tests run the scarhw binary, as an operator would.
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

// layOut gives each replica the flags, and a request timeout that a loaded machine cannot reach.
func layOut(t *testing.T, replicas int, flags ...string) *local.Cluster {
	t.Helper()
	c, err := local.New(replicas, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Prepare: func(r *local.Replica) error {
		r.Flags = append([]string{"--request-timeout", "60s"}, flags...)
		return nil
	}})
	must(t, err)
	t.Cleanup(func() {
		c.Close()
		for _, r := range c.All() {
			if t.Failed() {
				t.Logf("the log of %v:\n%s", r, r.Output())
			}
		}
	})
	return c
}

func start(t *testing.T, replicas int, flags ...string) (*local.Cluster, []*local.Replica) {
	t.Helper()
	c := layOut(t, replicas, flags...)
	must(t, c.Start(t.Context()))
	return c, c.Members()
}

// execute returns all that a program printed, which must end with the given status.
func execute(t *testing.T, status int, environ []string, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), local.Patience)
	defer cancel()
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Env = t.TempDir(), append(local.Environ(), environ...)
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != status {
		t.Fatalf("%v: got %v, and want status %d:\n%s", command, err, status, output)
	}
	return string(output)
}

func scarhw(t *testing.T, status int, args ...string) string {
	t.Helper()
	return execute(t, status, nil, localtest.Binary(t), args...)
}

// ask runs an operator's command against a replica.
func ask(t *testing.T, r *local.Replica, status int, args ...string) string {
	t.Helper()
	return scarhw(t, status, append(args, "--addr", r.Listen, "--timeout", "60s")...)
}

func redisCLI(t *testing.T, address string, args ...string) string {
	t.Helper()
	host, port, err := net.SplitHostPort(address)
	must(t, err)
	return strings.TrimSpace(execute(t, 0, nil, "redis-cli", append([]string{"-h", host, "-p", port}, args...)...))
}

func expect(t *testing.T, r *local.Replica, want string, command ...string) {
	t.Helper()
	if got := redisCLI(t, r.Listen, command...); got != want {
		t.Fatalf("%v answers %q with %q, not %q", r, command, got, want)
	}
}

func connect(t *testing.T, r *local.Replica) *admin.Client {
	client := r.Client(local.Patience)
	t.Cleanup(client.Discard)
	return client
}

func awaitStatus(t *testing.T, r *local.Replica, shows func(admin.Status) bool) (status admin.Status) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() (err error) {
		if status, err = r.Status(t.Context()); err == nil && !shows(status) {
			err = fmt.Errorf("%v reports %+v", r, status)
		}
		return err
	}))
	return status
}

func awaitState(t *testing.T, r *local.Replica, state admin.State) admin.Status {
	t.Helper()
	return awaitStatus(t, r, func(status admin.Status) bool { return status.State == state })
}

func awaitLog(t *testing.T, r *local.Replica, text string) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
		if !strings.Contains(r.Output(), text) {
			return fmt.Errorf("%v has not logged %q", r, text)
		}
		return nil
	}))
}

// awaitPage waits for a URL to have the status and the text.
func awaitPage(t *testing.T, client *http.Client, url string, status int, text string) (page string) {
	t.Helper()
	must(t, local.Await(t.Context(), nil, func() error {
		response, err := client.Get(url)
		if err != nil {
			return err
		}
		body, err := io.ReadAll(response.Body)
		if page = string(body); response.StatusCode != status || !strings.Contains(page, text) {
			err = fmt.Errorf("%s is %s: %s", url, response.Status, page)
		}
		return errors.Join(err, response.Body.Close())
	}))
	return page
}

var web = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: local.Patience}

func freeAddress(t *testing.T) string {
	t.Helper()
	address, err := local.FreeAddress()
	must(t, err)
	return address
}
