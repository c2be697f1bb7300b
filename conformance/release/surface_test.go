package release

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/internal/settings"
)

func TestCommandsAndPortsOfEveryReleaseStillHold(t *testing.T) {
	current := observe(t, localtest.Binary(t))
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		promised := observe(t, release.Binary(t))
		t.Logf("the release shows %d facts, and this tree %d", len(promised), len(current))
		for _, fact := range promised.missingFrom(current) {
			t.Errorf("no longer true: %s", fact)
		}
	})
}

func TestBrokenCommandsAndPortsAreNoticed(t *testing.T) {
	release := localtest.Releases[0]
	broken := buildEdited(t, release.Source(t),
		edit{"cmd/scarhw/snapshot.go", `"snapshot verify"`, `"snapshot check"`},
		edit{"cmd/scarhw/serve_settings.go", `"tcp-only"`, `"no-udp"`},
		edit{"cmd/scarhw/serve_settings.go", "10_000", "5_000"},
		edit{"cmd/scarhw/remote.go", "completeSettings(flags)", "error(nil)"},
		edit{"cmd/scarhw/main.go", "exitViolation = 1", "exitViolation = 3"},
		edit{"internal/server/http.go", "GET /healthz", "GET /livez"},
		edit{"internal/server/metrics.go", `"syncs_total"`, `"fsyncs_total"`},
		edit{"internal/server/metrics.go", `truth(m.Up), "member"`, `truth(m.Up), "peer"`},
		edit{"internal/admin/status.go", `json:"lag"`, `json:"behind"`},
		edit{"internal/admin/status.go", `json:"refused,`, `json:"refusal,`},
	)
	contains(t, strings.Join(observe(t, release.Binary(t)).missingFrom(observe(t, broken)), "\n"),
		"snapshot verify is a command", "serve --tcp-only is a switch", "serve --max-connections defaults to 10000",
		"status reads SCARHW_TIMEOUT", "status exits with 1 when waiting", "GET /healthz is 200 when serving",
		"metric scarhw_syncs_total is a counter", `series scarhw_member_up{member="1"}`,
		"status --json has .members[].lag, a float64", "status --json has .members[].refused, a string")
}

// edit replaces text in one file.
type edit struct{ file, old, new string }

// buildEdited builds scarhw with edits, which it leaves out of source itself.
func buildEdited(t *testing.T, source string, edits ...edit) string {
	dir, replace := t.TempDir(), map[string]string{}
	for i, e := range edits {
		path := filepath.Join(source, e.file)
		text, err := os.ReadFile(cmp.Or(replace[path], path))
		must(t, err)
		contains(t, string(text), e.old)
		replace[path] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		must(t, os.WriteFile(replace[path], []byte(strings.ReplaceAll(string(text), e.old, e.new)), 0o600))
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600))
	succeed(t, "go", "build", "-C", source, "-buildvcs=false", "-overlay", filepath.Join(dir, "overlay.json"), "-o", dir+"/", "./cmd/scarhw")
	return filepath.Join(dir, "scarhw")
}

// surface is what scripts and monitors can rely on in a binary, as one sentence for each fact.
type surface map[string]bool

func (s surface) note(format string, args ...any) { s[fmt.Sprintf(format, args...)] = true }

func (s surface) missingFrom(other surface) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(fact string) bool { return other[fact] })
}

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z-]+(?: [a-z-]+)?) `)
	flagLines   = regexp.MustCompile(`(?m)^  -(\S+)( .*)?\n((?:    \t.*\n)+)`)
	// "(default: ...)" is prose, and not a value.
	flagDefault = regexp.MustCompile(`\(default (.*)\)\n$`)
	stageList   = regexp.MustCompile(`(?m)^(?:Stages|Only when named): (.*)\.$`)
	route       = regexp.MustCompile(`/[a-z]+`)
	metricType  = regexp.MustCompile(`(?m)^# TYPE (scarhw_\w+) (\w+)`)
	series      = regexp.MustCompile(`(?m)^scarhw_\w+(\{.*\})?`)
	buildLabel  = regexp.MustCompile(`version="[^"]*"`)
)

// observe learns a binary's surface by running it.
func observe(t *testing.T, binary string) surface {
	s, routes := surface{}, []string(nil)
	for _, line := range commandLine.FindAllStringSubmatch(succeed(t, binary, "--help"), -1) {
		help := s.observeCommand(t, binary, line[1])
		if line[1] == "serve" {
			routes = route.FindAllString(help["http"], -1)
		}
	}
	for _, mistake := range []string{"no-such-command", "serve", "status", "trace validate absent", "history check absent"} {
		_, status := execute(t, nil, binary, strings.Fields(mistake)...)
		s.note("%s exits with %d", mistake, status)
	}

	// The second replica's back end adds metrics. It is also why the two refuse each other, which adds fields.
	pair, r := layOut(t, 2, binary, local.Options{Redis: true})
	r[0].Redis = nil
	must(t, errors.Join(r[0].Start(), r[1].Redis.Start(), r[1].Start()))
	awaitStatus(t, r[0], func(status admin.Status) bool { return strings.Contains(status.Problem, "another kind") })
	awaitStatus(t, r[1], func(admin.Status) bool { return true })
	s.observeReplica(t, r[0], "waiting", routes, "status")
	s.observeReplica(t, r[1], "waiting", routes)
	pair.Close()

	alone, r := layOut(t, 1, binary, local.Options{})
	must(t, alone.Start(t.Context()))
	s.observeReplica(t, r[0], "serving", routes, "status", "member list")
	alone.Close()
	return s
}

// observeCommand returns the help of each flag.
func (s surface) observeCommand(t *testing.T, binary, command string) map[string]string {
	s.note("%s is a command", command)
	words, flags := strings.Fields(command), map[string]string{}
	help := succeed(t, binary, append(words, "--help")...)
	for _, list := range stageList.FindAllStringSubmatch(help, -1) {
		for stage := range strings.SplitSeq(list[1], ", ") {
			s.note("%s has the stage %s", command, stage)
		}
	}
	for _, flag := range flagLines.FindAllStringSubmatch(help, -1) {
		name, kind, value := flag[1], "takes a value", "nothing"
		if flag[2] == "" {
			kind = "is a switch"
		}
		if given := flagDefault.FindStringSubmatch(flag[3]); given != nil {
			value = given[1]
		}
		s.note("%s --%s %s", command, name, kind)
		s.note("%s --%s defaults to %s", command, name, value)
		flags[name] = flag[3]
	}
	// These are the commands that take settings. Each stops at once, for want of one.
	if flags["addr"] != "" || flags["data"] != "" {
		s.observeVariables(t, binary, command, slices.Collect(maps.Keys(flags)))
	}
	return flags
}

// observeVariables relies on a command naming every variable that it does not know.
func (s surface) observeVariables(t *testing.T, binary, command string, flags []string) {
	const unknown = settings.Prefix + "NO_SUCH_SETTING"
	environ := []string{unknown + "=?"}
	for _, name := range flags {
		environ = append(environ, settings.Variable(name)+"=?")
	}
	output, _ := execute(t, environ, binary, strings.Fields(command)...)
	refuses := func(variable string) bool { return strings.Contains(output, variable+" is not a setting") }
	for _, name := range flags {
		if refuses(unknown) && !refuses(settings.Variable(name)) {
			s.note("%s reads %s", command, settings.Variable(name))
		}
	}
}

func (s surface) observeReplica(t *testing.T, r *local.Replica, state string, routes []string, commands ...string) {
	for _, path := range routes {
		code, page := get(t, r, path)
		// A probe gives up after a second, which a loaded machine can take.
		for tries := 0; state == "serving" && code == http.StatusServiceUnavailable && tries < 20; tries++ {
			must(t, local.Sleep(t.Context(), 100*time.Millisecond))
			code, page = get(t, r, path)
		}
		s.note("GET %s is %d when %s", path, code, state)
		for _, metric := range metricType.FindAllStringSubmatch(page, -1) {
			s.note("metric %s is a %s", metric[1], metric[2])
		}
		for _, name := range series.FindAllString(page, -1) {
			s.note("there is a series %s", buildLabel.ReplaceAllString(name, "version"))
		}
	}
	for _, command := range commands {
		output, status := execute(t, nil, r.Release, append(strings.Fields(command), "--json", "--addr", r.Listen, "--timeout", "60s")...)
		s.note("%s exits with %d when %s", command, status, state)
		var document any
		must(t, json.Unmarshal([]byte(output), &document))
		s.observeJSON(command+" --json has ", document)
	}
}

func (s surface) observeJSON(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, field := range value {
			s.observeJSON(path+"."+name, field)
		}
	case []any:
		for _, element := range value {
			s.observeJSON(path+"[]", element)
		}
	default:
		s.note("%s, a %T", path, value)
	}
}

func get(t *testing.T, r *local.Replica, path string) (code int, page string) {
	t.Helper()
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: local.Patience}
	response, err := client.Get("http://" + r.HTTP + path)
	must(t, err)
	body, err := io.ReadAll(response.Body)
	must(t, errors.Join(err, response.Body.Close()))
	return response.StatusCode, string(body)
}
