package server_test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestOneServeLineForEveryStart(t *testing.T) {
	c := layOut(t, 3)
	r := c.Members()
	for _, founder := range r {
		founder.HTTP = ""
	}
	must(t, r[0].Start())
	must(t, r[1].Start())
	awaitLog(t, r[0], "to found the cluster with [3]")
	contains(t, ask(t, r[0], 1, "status"), "replica 1: waiting", "found the cluster")

	must(t, c.Start(t.Context()))
	for i, each := range r {
		expect(t, each, fmt.Sprint(i+1), "INCR", "n")
		expect(t, r[(i+1)%3], fmt.Sprint(i+1), "GET", "n")
	}
	must(t, c.Stop())
	contains(t, r[0].Output(), "stopped cleanly")

	must(t, os.RemoveAll(r[0].Data))
	must(t, c.Start(t.Context()))
	expect(t, r[0], "4", "INCR", "n")
	must(t, local.Kill(r...))
	must(t, c.Start(t.Context()))
	expect(t, r[2], "4", "GET", "n")
}

func TestMemoryOnlyReplicaRejoins(t *testing.T) {
	c := layOut(t, 3)
	r := c.Members()
	for _, each := range r {
		each.Data = ""
	}
	must(t, c.Start(t.Context()))
	expect(t, r[0], "OK", "SET", "k", "v")
	must(t, local.Kill(r[0]))
	must(t, c.Start(t.Context()))
	expect(t, r[0], "v", "GET", "k")
}

func TestLargestValue(t *testing.T) {
	_, r := start(t, 3)
	value := make([]byte, 8<<20+1)
	_, _ = rand.Read(value) // it cannot fail
	contains(t, fmt.Sprint(connect(t, r[0]).Set(t.Context(), "big", value, 0).Err()), "8388608")
	must(t, connect(t, r[0]).Set(t.Context(), "big", value[1:], 0).Err())
	if got, err := connect(t, r[2]).Get(t.Context(), "big").Bytes(); !bytes.Equal(got, value[1:]) {
		t.Errorf("another replica has %d other bytes: %v", len(got), err)
	}
}

func TestWithoutAQuorumRequestsGetErrors(t *testing.T) {
	c, r := start(t, 3, "--log-format", "json")
	expect(t, r[1], "OK", "SET", "k", "old")
	must(t, r[0].Stop())
	r[0].Flags = append(r[0].Flags, "--request-timeout", "1s")
	must(t, c.Start(t.Context()))
	site := "http://" + r[0].HTTP
	awaitPage(t, web, site+"/readyz", http.StatusOK, "ok")
	awaitPage(t, web, site+"/metrics", http.StatusOK, `scarhw_state{state="serving"} 1`)

	must(t, local.Kill(r[1:]...))
	contains(t, redisCLI(t, r[0].Listen, "GET", "k"), "NOTAPPLIED")
	if reply := redisCLI(t, r[0].Listen, "SET", "other", "v"); !regexp.MustCompile("^(NOTAPPLIED|OUTCOMEUNKNOWN) ").MatchString(reply) {
		t.Errorf("a write got %q", reply)
	}
	awaitPage(t, web, site+"/readyz", http.StatusServiceUnavailable, "no quorum")
	awaitPage(t, web, site+"/healthz", http.StatusOK, "ok")
	awaitPage(t, web, site+"/metrics", http.StatusOK, `scarhw_member_up{member="3"} 0`)
	awaitLog(t, r[0], `"state":"no-quorum"`)
	contains(t, ask(t, r[0], 1, "status"), "no-quorum", "down, silent for")
	contains(t, ask(t, r[0], 2, "member", "list"), "no quorum")
	for line := range strings.Lines(r[1].Output()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("the log has %q", line)
		}
	}
	must(t, c.Start(t.Context()))
	expect(t, r[2], "old", "GET", "k")
}

func TestEveryMetricAndFlagIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/operations.md")
	must(t, err)
	_, r := start(t, 1)
	metrics := awaitPage(t, web, "http://"+r[0].HTTP+"/metrics", http.StatusOK, "scarhw_keys 0")
	names := regexp.MustCompile(`(?m)^# TYPE scarhw_(\w+)`).FindAllStringSubmatch(metrics, -1)
	for _, name := range names {
		contains(t, string(manual), "`"+name[1]+"`")
	}
	flags := regexp.MustCompile(`(?m)^  (-[\w-]+)`).FindAllStringSubmatch(scarhw(t, 0, "serve", "--help")+scarhw(t, 0, "status", "--help"), -1)
	for _, name := range flags {
		contains(t, string(manual), "`-"+name[1])
	}
	if len(names) == 0 || len(flags) == 0 {
		t.Errorf("found %d metrics and %d flags", len(names), len(flags))
	}
}

// An operator mixes the directories of two copies of a cluster, which then took different writes.
func TestReplicaWhoseDigestDiffersStopsServing(t *testing.T) {
	c := layOut(t, 3)
	r := c.Members()
	for _, each := range r {
		// From level 2 on, two branches are noticed as a fork before any digest is compared.
		each.Flags = append(each.Flags, "--max-feature-level", "1")
	}
	must(t, c.Start(t.Context()))
	must(t, c.Stop())
	for _, each := range r {
		must(t, os.CopyFS(each.Data+".copy", os.DirFS(each.Data)))
	}
	// branch takes writes until it is past an instance, and returns the one that it reached.
	branch := func(suffix, key string, past uint64) (instance uint64) {
		for _, each := range r {
			each.Data = strings.TrimSuffix(each.Data, ".copy") + suffix
		}
		must(t, c.Start(t.Context()))
		for instance <= past {
			expect(t, r[2], "OK", "SET", key, "v")
			instance = awaitState(t, r[2], admin.Serving).Instance
		}
		must(t, c.Stop())
		return instance
	}
	branch("", "k", branch(".copy", "stray", 0))
	r[2].Data += ".copy"
	for _, each := range r {
		must(t, each.Start())
	}

	awaitState(t, r[2], admin.Diverged)
	contains(t, redisCLI(t, r[2].Listen, "GET", "k"), "NOTAPPLIED", "differs")
	contains(t, ask(t, r[2], 1, "status"), "diverged")
	awaitLog(t, r[2], "serving no more")
	awaitPage(t, web, "http://"+r[2].HTTP+"/healthz", http.StatusServiceUnavailable, "differs")
	expect(t, r[1], "v", "GET", "k")

	must(t, r[2].Stop())
	must(t, c.Start(t.Context()))
	expect(t, r[2], "v", "GET", "k")
	expect(t, r[2], "0", "EXISTS", "stray")
}

func TestSettingsFromFileAndEnvironment(t *testing.T) {
	c := layOut(t, 1)
	r, file := c.Members()[0], filepath.Join(t.TempDir(), "scarhw.toml")
	must(t, os.WriteFile(file, []byte("\ufeffmax-value = '2KiB'\r\npassword = 'from the file'\r\n"), 0o600))
	r.Flags, r.Access.Password = append(r.Flags, "--config", file), "from the file"
	must(t, c.Start(t.Context()))
	contains(t, fmt.Sprint(connect(t, r).Set(t.Context(), "k", make([]byte, 2049), 0).Err()), "2048")
	environ := []string{
		"SCARHW_ADDR=" + r.Listen, "SCARHW_PASSWORD=from the file", "SCARHW_TIMEOUT=60s",
		"SCARHW_LOG_LEVEL=debug", "SCARHW_CACHE=unused", "SCARHW_SERVICE_HOST=unused", "SCARHW_0_PORT_6379_TCP_PROTO=tcp",
	}
	contains(t, execute(t, 0, environ, localtest.Binary(t), "member", "list"), r.Peer)
}

func TestMistakesAreNamed(t *testing.T) {
	peer, listen := freeAddress(t), freeAddress(t)
	good := fmt.Sprintf("serve --id 1 --peers 1=%s --listen %s --memory-only ", peer, listen)
	for line, want := range map[string]string{
		"serve":                           "--id is required\n--peers is required",
		good + "--id 2":                   "--id 2 is not in --peers",
		good + "--data d":                 "exclude each other",
		good + "--peers 1=" + listen:      "the id 1 is listed twice",
		good + "--peers 2=" + peer:        "is listed twice",
		good + "--peers 141=" + listen:    "not an id from 1 to 140",
		good + "--peers 2=localhost":      "is not HOST:PORT",
		good + "--peers 2=:7000":          "names no host",
		good + "--listen 127.0.0.1":       "--listen: address 127.0.0.1: missing port",
		good + "--listen " + peer:         "address already in use",
		good + "--http " + listen:         "--http: listen tcp",
		good + "--max-value 1GiB":         "--max-value must be from 1KiB to 24MiB",
		good + "--log-format xml":         "want text or json",
		good + "--peer-cert c":            "needs all of",
		good + "--tls-cert c --tls-key k": "TLS for clients: open c: no such file",
		"status":                          "--addr",
		"status --addr " + listen:         "cannot connect",
		"member add 4 --addr " + listen:   "is not ID=HOST:PORT",
		"snapshot restore f":              "--data is required",
		"demo --replicas 0":               "from 1 to 140",
	} {
		contains(t, scarhw(t, 2, strings.Fields(line)...), want)
	}
	contains(t, execute(t, 2, []string{"SCARHW_PASWORD=x"}, localtest.Binary(t), strings.Fields(good)...), "did you mean SCARHW_PASSWORD?")
}
