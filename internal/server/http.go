package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/replica"
)

const (
	httpTimeout        = 10 * time.Second
	maxHTTPHeaderBytes = 16 << 10
	maxScrapes         = 8
	readyTimeout       = time.Second
)

func (s *server) newHTTP() *http.Server {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.newRegistry(), promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.Handle("GET /healthz", probe(s.healthy))
	routes.Handle("GET /readyz", probe(s.ready))
	return &http.Server{
		Handler:     requireOneOf(s.credentials.http, routes),
		ConnState:   new(httpLobby).follow,
		ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, MaxHeaderBytes: maxHTTPHeaderBytes,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
}

// healthy fails only where waiting cannot help. A restart brings no quorum back.
func (s *server) healthy(context.Context) error {
	return cmp.Or(s.replica.Err(), s.stuckFor(s.config.UnhealthyAfter))
}

// stuckFor needs no lock that a stuck replica could hold. A limit of 0 is none.
func (s *server) stuckFor(limit time.Duration) error {
	if busy := s.replica.Busy(); limit > 0 && busy > limit {
		return fmt.Errorf("%w: one step has taken %v", replica.ErrStalled, busy.Round(time.Millisecond))
	}
	return nil
}

// ready makes a linearizable read, as a client would.
func (s *server) ready(ctx context.Context) error {
	if s.stopping.Load() {
		return errors.New("shutting down")
	}
	if err := s.stuckFor(readyTimeout); err != nil {
		return err
	}
	if status := s.replica.Status(); !status.Serves() {
		return status.Problem
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	return s.replica.Read(ctx, func(time.Time) {})
}

func probe(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := check(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok") // the prober may be gone
	}
}

func requireOneOf(passwords password.Source, next http.Handler) http.Handler {
	if passwords == nil {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !isBearer {
			_, given, _ = r.BasicAuth()
		}
		if !password.Matches(given, passwords) {
			w.Header().Set("WWW-Authenticate", `Basic realm="scarhw"`)
			http.Error(w, "this port needs its --http-password", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
