package transport

import (
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica/internal/notices"
)

func TestARemovedFounderIsCalledQuietlyAndNotForEver(t *testing.T) {
	const ping = 5 * time.Millisecond
	stranger, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = stranger.Close() }()
	var calls, looks, departed atomic.Int64
	go func() {
		for conn, err := stranger.Accept(); err == nil; conn, err = stranger.Accept() {
			calls.Add(1)
			_ = conn.Close()
		}
	}()

	// run returns what a member logged while it had the stranger's address for replica 2.
	run := func(callFor time.Duration, scenario func()) string {
		var logged strings.Builder
		member, err := Listen(Config{
			ID: 1, Bind: "127.0.0.1:0", Ping: ping, Log: notices.New(slog.New(slog.NewTextHandler(&logged, nil))),
			View: func() View {
				looks.Add(1)
				return View{Seats: map[popuc.ID]string{}, Departed: popuc.ID(departed.Load())}
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		member.callDepartedFor = callFor
		departed.Store(2)
		member.SetSeats(map[popuc.ID]string{2: stranger.Addr().String()})
		scenario()
		member.Close()
		return logged.String()
	}
	awaitMore := func(count *atomic.Int64, more int64) {
		want := count.Load() + more
		await(t, func() bool { return count.Load() >= want })
	}

	if logged := run(time.Hour, func() { awaitMore(&calls, 5) }); logged != "" {
		t.Errorf("calls to a removed founder were logged:\n%s", logged)
	}
	logged := run(ping, func() {
		awaitMore(&looks, 20)
		before := calls.Load()
		awaitMore(&looks, 20)
		if after := calls.Load(); after != before {
			t.Errorf("it was called %d more times", after-before)
		}
		departed.Store(0) // it is added again
		awaitMore(&calls, 5)
	})
	if logged == "" {
		t.Error("failed calls to a member were not logged")
	}
}
