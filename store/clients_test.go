package store_test

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

const (
	redisPyVersion   = "8.2.1"
	nodeRedisVersion = "6.4.0"
)

func runProgram(t testing.TB, env []string, input, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*storetest.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.Stdin = append(os.Environ(), env...), strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

// installed returns a folder in the user's cache, which is filled once by a
// command that takes the folder as its last argument.
func installed(t *testing.T, name, program string, args ...string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "scarhw", "clients", name)
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	must(t, os.MkdirAll(filepath.Dir(dir), 0o755))
	partial, err := os.MkdirTemp(filepath.Dir(dir), "partial")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(partial)) })
	runProgram(t, nil, "", program, append(args, partial)...)
	if err := os.Rename(partial, dir); !errors.Is(err, os.ErrExist) { // another run may have won
		must(t, err)
	}
	return dir
}

func (s *testStore) port() string { return strconv.Itoa(s.addresses[0].(*net.TCPAddr).Port) }

func runScript(t *testing.T, env, program, script string) {
	for _, password := range []string{"", "secret"} {
		s := startStore(t, 2, store.Options{Password: password})
		output := runProgram(t, []string{env}, "", program, filepath.Join("testdata", "clients", script), s.port(), password)
		if !strings.HasSuffix(output, "done\n") {
			t.Errorf("%s did not finish:\n%s", script, output)
		}
	}
}

func TestRedisPy(t *testing.T) {
	dir := installed(t, "redis-py-"+redisPyVersion, "python3", "-m", "pip", "install", "redis=="+redisPyVersion, "--target")
	runScript(t, "PYTHONPATH="+dir, "python3", "redis_py.py")
}

func TestNodeRedis(t *testing.T) {
	dir := installed(t, "node-redis-"+nodeRedisVersion, "npm", "install", "--no-package-lock", "--no-audit", "--no-fund",
		"--ignore-scripts", "redis@"+nodeRedisVersion, "--prefix")
	runScript(t, "NODE_PATH="+filepath.Join(dir, "node_modules"), "node", "node_redis.cjs")
}

func TestRedisCLI(t *testing.T) {
	port := startStore(t, 2, store.Options{Password: "secret"}).port()
	for _, test := range []struct{ flags, input, want string }{
		{"SET k v", "", "OK\n"},
		{"-3 GET k", "", "v\n"},
		{"-n 1", "HSET h f v\nHGETALL h\n", "1\nf\nv\n"},
		{"--pipe", strings.Repeat("INCR n\r\n", 5000), "errors: 0, replies: 5000\n"},
		{"--scan --pattern n", "", "n\n"},
		{"--bigkeys", "", "2 strings with 5 bytes"},
	} {
		args := strings.Fields("-p " + port + " " + test.flags)
		if got := runProgram(t, []string{"REDISCLI_AUTH=secret"}, test.input, "redis-cli", args...); !strings.Contains(got, test.want) {
			t.Errorf("redis-cli %s printed %q, want %q", test.flags, got, test.want)
		}
	}
}

func TestRedisBenchmark(t *testing.T) {
	s := startStore(t, 2, store.Options{})
	output := runProgram(t, nil, "", "redis-benchmark", "-p", s.port(), "-n", "500", "--csv", "-t", "ping,set,get,incr,hset,mset")
	if strings.Count(output, "\n") != 8 || strings.Contains(output, "WARNING") {
		t.Errorf("want a heading and seven results, got\n%s", output)
	}
	s.dial(1).Check("EXISTS counter:__rand_int__ key:__rand_int__ myhash", ":3")
}

func TestGoRedis(t *testing.T) {
	s, ctx := startStore(t, 2, store.Options{Password: "secret"}), t.Context()
	client := redis.NewClient(&redis.Options{Addr: s.addresses[0].String(), Password: "secret", DB: 2})
	defer func() { must(t, client.Close()) }()

	must(t, client.Set(ctx, "k", "v", 0).Err())
	must(t, client.SetIFEQ(ctx, "k", "w", "v", 0).Err())
	digest, err := client.Digest(ctx, "k").Result()
	must(t, err)
	must(t, client.SetIFDEQ(ctx, "k", "x", digest, 0).Err())
	must(t, client.HSet(ctx, "h", "f", "v").Err())
	if k, h := client.Get(ctx, "k").Val(), client.HGetAll(ctx, "h").Val(); k != "x" || h["f"] != "v" {
		t.Errorf("got %q and %q", k, h)
	}
	if commands, err := client.Command(ctx).Result(); err != nil || !commands["get"].ReadOnly {
		t.Errorf("COMMAND: %v", err)
	}
	err = client.Watch(ctx, func(tx *redis.Tx) error {
		must(t, client.Del(ctx, "k").Err())
		_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Incr(ctx, "n").Err() })
		return err
	}, "k")
	if err != redis.TxFailedErr {
		t.Errorf("a transaction on a changed key returned %v", err)
	}

	s.SetFaults(storetest.Faults{Lose: errLost})
	err = client.Incr(ctx, "n").Err()
	if n := client.Get(ctx, "n").Val(); !redis.HasErrorPrefix(err, "OUTCOMEUNKNOWN") || n != "1" {
		t.Errorf("an INCR of unknown outcome returned %v and left %q: was it sent again?", err, n)
	}
}
