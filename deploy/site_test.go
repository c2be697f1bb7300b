// These tests run the files of this folder as real processes. Only the names
// of hosts, the ports and the root of paths are changed, to stay on loopback.
package deploy_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestMain(m *testing.M) { localtest.Main(m) }

const (
	password = "sesame"
	// Hosts 1 to 3 have the replicas.
	balancer = 4
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, condition func() error) {
	t.Helper()
	must(t, local.Await(t.Context(), nil, condition))
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// site is some hosts, each an address on loopback and a folder.
type site struct {
	*testing.T
	dir, network string
	// renames are pairs of what the files say, and what stands for it here.
	renames []string
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{T: t, dir: t.TempDir(), network: fmt.Sprintf("127.%d.%d.", 1+rand.N(250), rand.N(250))}
	for _, port := range []string{"6379", "2181", "7000", "9121"} {
		address, err := local.FreeAddress()
		must(t, err)
		s.renames = append(s.renames, ":"+port, address[strings.IndexByte(address, ':'):])
	}
	for i, name := range []string{"a.example", "b.example", "c.example"} {
		s.renames = append(s.renames, name, s.ip(i+1), fmt.Sprintf("scarhw-%d.scarhw-peers", i+1), s.ip(i+1))
	}
	output, err := exec.Command("./certificates.sh", filepath.Join(s.dir, "certs"), s.ip(1), s.ip(2), s.ip(3)).CombinedOutput()
	if err != nil {
		t.Fatalf("certificates.sh: %v\n%s", err, output)
	}
	return s
}

func (s *site) ip(host int) string { return fmt.Sprint(s.network, host) }

// rooted moves the paths in a text to a host's folder.
func (s *site) rooted(host int, text string) string {
	root := filepath.Join(s.dir, fmt.Sprint("host", host))
	return strings.NewReplacer("/etc/", root+"/etc/", "/var/", root+"/var/", "/usr/local/bin/scarhw", localtest.Binary(s.T)).Replace(text)
}

// on returns a text as it must be for a host of this site.
func (s *site) on(host int, text string) string {
	renames := append([]string{"0.0.0.0", s.ip(host), "127.0.0.1", s.ip(host), "id = 1", fmt.Sprint("id = ", host)}, s.renames...)
	return s.rooted(host, strings.NewReplacer(renames...).Replace(text))
}

func (s *site) address(host, port int) string { return s.on(host, fmt.Sprint("0.0.0.0:", port)) }

func (s *site) install(host int, path, content string) {
	path = s.on(host, path)
	must(s.T, os.MkdirAll(filepath.Dir(path), 0o700))
	must(s.T, os.WriteFile(path, []byte(content), 0o600))
}

func (s *site) certificate(name string) string { return read(s.T, filepath.Join(s.dir, "certs", name)) }

// launch is a command line with its environment.
type launch struct{ args, env []string }

func (l launch) command(ctx context.Context, adapt func(string) string) *exec.Cmd {
	command := exec.CommandContext(ctx, adapt(l.args[0]))
	for _, arg := range l.args[1:] {
		command.Args = append(command.Args, adapt(arg))
	}
	command.Env = local.Environ()
	for _, variable := range l.env {
		command.Env = append(command.Env, adapt(variable))
	}
	return command
}

func (s *site) start(host int, l launch) *exec.Cmd {
	log, err := os.CreateTemp(s.dir, "log")
	must(s.T, err)
	command := l.command(s.Context(), func(text string) string { return s.on(host, text) })
	command.Stdout, command.Stderr = log, log
	must(s.T, errors.Join(command.Start(), log.Close()))
	s.Cleanup(func() {
		_ = command.Wait() // the end of the test's context has killed it
		if s.Failed() {
			s.Logf("the output of host %d:\n%s", host, read(s.T, log.Name()))
		}
	})
	return command
}

// restart stops a replica as systemd, Docker and Kubernetes do, and starts it again.
func (s *site) restart(host int, running *exec.Cmd, l launch) {
	must(s.T, errors.Join(running.Process.Signal(syscall.SIGTERM), running.Wait()))
	s.start(host, l)
}

// refusal runs a line with its addresses as they are. It cannot get as far as to bind them, as its data directory cannot be made.
func (s *site) refusal(l launch) string {
	l.args = append(l.args[:len(l.args):len(l.args)], "--data", os.DevNull+"/data")
	output, _ := l.command(s.Context(), func(text string) string { return s.rooted(1, text) }).CombinedOutput()
	return string(output)
}

func (s *site) checkAcceptedAsItIs(l launch) {
	s.Helper()
	if output := s.refusal(l); !strings.Contains(output, os.DevNull) {
		s.Errorf("with their own addresses, the settings are refused: %s", output)
	}
}

func (s *site) awaitPage(host, port int, path string) {
	s.Helper()
	await(s.T, func() error {
		response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get("http://" + s.address(host, port) + path)
		if err == nil && response.Body.Close() == nil && response.StatusCode != http.StatusOK {
			err = fmt.Errorf("%s of host %d: %s", path, host, response.Status)
		}
		return err
	})
}

func (s *site) redis(host int, password string) *admin.Client {
	client := admin.NewClient(s.address(host, 6379), admin.Access{Password: password, Timeout: local.Patience, Dial: new(net.Dialer).DialContext})
	s.Cleanup(client.Discard)
	return client
}

type silent struct{}

func (silent) Printf(string, ...any) {}

// door is where a client connects, and what it gives there.
type door struct {
	host     int
	password string
}

func (s *site) zookeeper(d door) *zk.Conn {
	conn, _, err := zk.Connect([]string{s.address(d.host, 2181)}, time.Minute, zk.WithLogger(silent{}))
	must(s.T, err)
	s.Cleanup(conn.Close)
	await(s.T, func() error { return conn.AddAuth("digest", []byte("app:"+d.password)) })
	return conn
}

// write stores a value by both protocols. As clients do, it tries again if a replica is not ready.
func (s *site) write(d door, value string) {
	s.Helper()
	redis, conn := s.redis(d.host, d.password), s.zookeeper(d)
	await(s.T, func() error { return redis.Set(s.Context(), "key", value, 0).Err() })
	await(s.T, func() error {
		_, err := conn.Set("/", []byte(value), -1)
		return err
	})
}

func (s *site) expect(d door, want string) {
	s.Helper()
	redis, conn := s.redis(d.host, d.password), s.zookeeper(d)
	var key string
	var node []byte
	await(s.T, func() (err error) {
		if key, err = redis.Get(s.Context(), "key").Result(); err == nil {
			node, _, err = conn.Get("/")
		}
		return err
	})
	if key != want || string(node) != want {
		s.Errorf("host %d has %q and %q, want %q", d.host, key, node, want)
	}
}
