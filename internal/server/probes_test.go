package server

import (
	"crypto/x509"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

type stuckEngine struct {
	*store.Engine
	freed chan struct{}
}

func (e stuckEngine) Apply(replica.Command) any { return <-e.freed }

func TestProbesFailWhileAStepIsStuck(t *testing.T) {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	address, err := local.FreeAddress()
	must(err)
	s, engine := &server{config: Config{UnhealthyAfter: 300 * time.Millisecond}}, stuckEngine{store.NewEngine(), make(chan struct{})}
	s.replica, err = replica.Open(replica.Config{
		ID: 1, Peers: map[int]string{1: address}, MemoryOnly: true, Founding: replica.FoundNow, CallTimeout: local.Patience,
	}, engine)
	must(err)
	_, err = s.replica.Submit(t.Context(), []byte("stuck"))
	must(err)
	must(local.Await(t.Context(), nil, func() error {
		if !errors.Is(s.healthy(t.Context()), replica.ErrStalled) || !errors.Is(s.ready(t.Context()), replica.ErrStalled) {
			return errors.New("a probe does not say that the replica is stuck")
		}
		return nil
	}))
	close(engine.freed)
	must(local.Await(t.Context(), nil, func() error { return errors.Join(s.healthy(t.Context()), s.ready(t.Context())) }))
	must(s.replica.Close())
}

func TestACertificateIsWarnedOfOnceBeforeItsEnd(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		age, left time.Duration
		warnings  int
	}{{300 * day, 31 * day, 0}, {300 * day, 29 * day, 1}, {day, day, 0}, {4 * day, day, 1}, {day, -time.Second, 1}} {
		var out strings.Builder
		var held certificates
		held.current.Store(&loadedTLS{chain: []*x509.Certificate{{NotBefore: time.Now().Add(-c.age), NotAfter: time.Now().Add(c.left)}}})
		for range 2 {
			held.warnOfExpiry(slog.New(slog.NewTextHandler(&out, nil)))
		}
		if strings.Count(out.String(), "a certificate") != c.warnings {
			t.Errorf("%+v: %q", c, out.String())
		}
	}
}
