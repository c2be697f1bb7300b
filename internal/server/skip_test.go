//go:build linux

package server_test

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

// sendUnanswered returns once the replica has applied the pipeline, which its back end need not have.
func sendUnanswered(t *testing.T, r *local.Replica, pipeline string) {
	t.Helper()
	applied := regexp.MustCompile(`(?m)^scarhw_\w*applied\w* \d+`)
	count := func() string {
		return applied.FindString(awaitPage(t, web, "http://"+r.HTTP+"/metrics", 200, "applied"))
	}
	before := count()
	socket, err := net.Dial("tcp", r.Listen)
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	_, err = fmt.Fprint(socket, pipeline)
	must(t, err)
	must(t, local.Await(t.Context(), nil, func() error {
		if count() == before {
			return errors.New("it is not applied yet")
		}
		return nil
	}))
}

// supervise starts each back end again that has died, until done.
func supervise(t *testing.T, replicas []*local.Replica, done func(*local.Replica) bool) {
	t.Helper()
	must(t, local.Await(t.Context(), nil, func() (pending error) {
		for _, r := range replicas {
			if !r.Redis.Running() {
				must(t, r.Redis.Start())
			}
			if !done(r) {
				pending = fmt.Errorf("%v is not there yet", r)
			}
		}
		return pending
	}))
}

func TestACommandThatKillsOrHangsEveryBackEndIsPassedOver(t *testing.T) {
	for fault, test := range map[string]struct {
		replicas int
		script   string
	}{
		"crash": {3, `string.find(string.rep('a',1e6),string.rep('a?',1e6))`}, // overflows Redis's stack
		"hang":  {1, `string.find(string.rep('a',50),string.rep('a*',50)..'b')`},
	} {
		t.Run(fault, func(t *testing.T) {
			c, err := local.New(test.replicas, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Redis: true})
			must(t, err)
			t.Cleanup(c.Close)
			all := c.Members()
			for _, r := range all {
				r.Redis.Flags = []string{"--crash-log-enabled", "no"}
			}
			must(t, c.Start(t.Context()))
			expect(t, all[0], "1", "RPUSH", "l", "acknowledged")
			signal := func(s syscall.Signal) {
				for _, r := range all {
					must(t, syscall.Kill(r.Redis.Pid(), s))
				}
			}
			signal(syscall.SIGSTOP) // so that a write is decided after the bad one
			sendUnanswered(t, all[0], "RPUSH l before\r\nEVAL \"redis.call('rpush','l','bad') "+test.script+"\" 0\r\nRPUSH l beside\r\n")
			sendUnanswered(t, all[0], "RPUSH l after\r\n")
			signal(syscall.SIGCONT)

			if fault == "hang" {
				supervise(t, all, func(r *local.Replica) bool { return strings.Contains(r.Output(), "if it hangs, kill it") })
				all[0].Redis.Kill()
			}
			advice := regexp.MustCompile("decided eval; .* `scarhw skip (\\S+)")
			supervise(t, all, func(r *local.Replica) bool { return advice.MatchString(r.Output()) })
			name := advice.FindStringSubmatch(all[0].Output())[1]
			contains(t, scarhw(t, 2, "skip", name, "--data", t.TempDir()), "is not the data directory")
			for _, r := range all {
				contains(t, r.Output(), name)
				scarhw(t, 0, "skip", name, "--data", r.Data)
				r.Redis.Kill()
			}
			supervise(t, all, func(r *local.Replica) bool {
				_, since, _ := strings.Cut(r.Output(), "passed over a command")
				return strings.Contains(since, "rebuilt the Redis back end")
			})
			must(t, all[0].Stop())
			must(t, all[0].Start())
			for _, r := range all {
				must(t, local.Serving(t.Context(), r))
				expect(t, r, "acknowledged\nbefore\nbeside\nafter", "LRANGE", "l", "0", "-1")
			}
		})
	}
}
