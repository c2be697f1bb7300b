package store_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/store"
)

func echoAdmin(_ context.Context, args []string) ([]byte, error) {
	return []byte(strings.Join(args, " ")), nil
}

type holding []string

func (h holding) Passwords() []string { return h }

func TestOnlyAnAdminHasMoreThanStatus(t *testing.T) {
	const denied, wrong = "-NOPERM this command needs the admin password", "-WRONGPASS invalid username-password pair or user is disabled."
	for _, passwords := range []password.Source{nil, holding{"old", "new"}} {
		c := startStore(t, 1, store.Options{Admin: echoAdmin, Passwords: passwords, AdminPasswords: holding{"root"}}).dial(0)
		c.Check("AUTH wrong", wrong)
		c.Check("AUTH admin old", wrong)
		c.Check("AUTH default old", "+OK")
		c.Check("SCARHW status", "$status")
		c.Check("SCARHW MEMBERS", "$MEMBERS")
		for _, command := range []string{"SCARHW MEMBER REMOVE 1", "SCARHW FUTURE", "SCARHW STATUS RESET", "SLOWLOG GET", "SLOWLOG RESET"} {
			c.Check(command, denied)
		}
		for _, leave := range [][2]string{{"AUTH default new", "+OK"}, {"RESET", "+RESET"}} {
			c.Check("AUTH root", "+OK")
			c.Check("SCARHW FUTURE", "$FUTURE")
			c.Check("SET k v", "+OK")
			c.Check(leave[0], leave[1])
			if passwords == nil || leave[0] != "RESET" {
				c.Check("SCARHW FUTURE", denied)
			}
		}
	}
}

func TestPastTheLimitOnlyOperatorsAreServed(t *testing.T) {
	s := startStore(t, 1, store.Options{MaxConnections: 1, Admin: echoAdmin, Password: "sesame"})
	s.dial(0).Check("AUTH sesame", "+OK")
	s.dial(0).Check("SCARHW STATUS", "-ERR max number of clients reached")

	operator := s.dial(0)
	operator.Send("AUTH sesame\nSCARHW STATUS\nGET k\n")
	operator.Expect("+OK", "$STATUS", "-ERR max number of clients reached")
	operator.ExpectClosed()

	library := redis.NewClient(&redis.Options{Addr: operator.Socket.RemoteAddr().String(), Password: "sesame", MaxRetries: -1})
	defer func() { _ = library.Close() }()
	if err := library.Get(t.Context(), "k").Err(); !strings.Contains(fmt.Sprint(err), "max number of clients") {
		t.Errorf("a library's client gets %v", err)
	}
}

func TestSlowLogAsARedisClientReadsIt(t *testing.T) {
	c := startStore(t, 1, store.Options{Password: "sesame", SlowLog: store.NewSlowLog(0)}).dial(0)
	library := redis.NewClient(&redis.Options{Addr: c.Socket.RemoteAddr().String(), Password: "sesame"})
	defer func() { _ = library.Close() }()
	must(t, library.SlowLogReset(t.Context()).Err())
	c.Check("AUTH sesame", "+OK")
	c.Check("CLIENT SETNAME me", "+OK")
	c.Check("SET k "+strings.Repeat("v", 130), "+OK")
	c.Check("EXISTS"+strings.Repeat(" k", 40), ":40")

	entries, err := library.SlowLogGet(t.Context(), 4).Result()
	must(t, err)
	var got []string
	for _, e := range entries {
		got = append(got, strings.ToUpper(e.Args[0])+" "+e.Args[len(e.Args)-1])
	}
	want := []string{"EXISTS ... (10 more arguments)", "SET " + strings.Repeat("v", 128) + "... (2 more bytes)", "CLIENT me", "SLOWLOG reset"}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q; want %q", got, want)
	}
	if e := entries[1]; e.ID != entries[0].ID-1 || e.Duration <= 0 || e.ClientName != "me" || e.ClientAddr != c.Socket.LocalAddr().String() {
		t.Errorf("the entry of SET is %+v", e)
	}
	for range 130 {
		c.Check("PING", "+PONG")
	}
	c.Check("SLOWLOG LEN", ":128")
	c.Check("SLOWLOG GET -2", "-ERR count should be greater than or equal to -1")
	c.Check("CONFIG GET slowlog-max-len", "*[$slowlog-max-len $128]")
}
