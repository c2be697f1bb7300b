package sidecar

import (
	"bufio"
	"bytes"
	"context"
	"log/slog"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// driven is a machine on a real redis-server, whose commands and time come from the test.
type driven struct {
	*Machine
	t       testing.TB
	backend net.Addr
	now     time.Time
}

// longAgo is far behind the back end's clock, as in the replay of an old log.
var longAgo = time.Date(2020, 2, 2, 0, 0, 0, 0, time.UTC)

// newHost has neither snapshot nor log.
type newHost struct{ Host }

func (newHost) Rebuild(_ context.Context, empty func() replica.StateMachine) error {
	empty()
	return nil
}

func drive(t testing.TB, flags ...string) *driven {
	t.Helper()
	d := &driven{t: t, backend: storetest.StartRedis(t, flags...), now: longAgo}
	var err error
	d.Machine, err = Open(t.Context(), Options{
		URL: &url.URL{Scheme: "redis+unix", Path: d.backend.String()}, Dir: t.TempDir(), Name: "1",
		Timeout: storetest.Patience, Logger: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	t.Cleanup(d.Close)
	d.reset()
	return d
}

func (d *driven) reset() {
	d.t.Helper()
	l, err := d.attach(1)
	must(d.t, err)
	must(d.t, d.rebuild(l, newHost{}, func() replica.StateMachine { return d }))
}

func encode(h Header, db int, commands ...[]string) []byte {
	batch := AppendHeader(nil, h)
	for _, command := range commands {
		var args [][]byte
		for _, arg := range command {
			args = append(args, []byte(arg))
		}
		batch = AppendRequest(batch, db, args, nil)
	}
	return batch
}

func (d *driven) queue(batch []byte, local bool) *Job {
	return d.Apply(replica.Command{Data: batch, Time: d.now, Local: local}).(*Job)
}

func (d *driven) finish(job *Job) error {
	d.Flush()
	return d.Wait(d.t.Context(), job, time.NewTimer(time.Hour))
}

func (d *driven) apply(h Header, commands ...[]string) *Job {
	d.t.Helper()
	job := d.queue(encode(h, 0, commands...), true)
	must(d.t, d.finish(job))
	return job
}

func shown(job *Job) string {
	var replies []string
	for in := bufio.NewReader(bytes.NewReader(job.Replies)); ; {
		reply, err := storetest.ReadReply(in)
		if err != nil {
			return strings.Join(replies, " ")
		}
		replies = append(replies, reply.String())
	}
}

// expect compares a command's reply, of which want may be a prefix that ends in "...".
func (d *driven) expect(want string, args ...string) {
	d.t.Helper()
	got := shown(d.apply(Header{}, args))
	if prefix, ok := strings.CutSuffix(want, "..."); got != want && (!ok || !strings.HasPrefix(got, prefix)) {
		d.t.Fatalf("%q got %.300q, want %q", args, got, want)
	}
}

func (d *driven) check(line, want string) {
	d.t.Helper()
	d.expect(want, strings.Fields(line)...)
}

func (d *driven) wait(duration time.Duration) { d.now = d.now.Add(duration) }

func (d *driven) behind() *storetest.Client { return storetest.Dial(d.t, d.backend) }

func (d *driven) copyTo(other *driven) {
	d.t.Helper()
	must(d.t, other.Restore(bytes.NewReader(storetest.Snapshot(d.t, d))))
	must(d.t, other.Fault())
	other.now = d.now
}
