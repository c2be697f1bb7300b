package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	httpTimeout        = 10 * time.Second
	maxHTTPHeaderBytes = 16 << 10
	maxHTTPConnections = 256
	maxScrapes         = 8
	readyTimeout       = time.Second
)

func (s *server) newHTTP() *http.Server {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.newRegistry(), promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.Handle("GET /healthz", probe(s.healthy))
	routes.Handle("GET /readyz", probe(s.ready))
	return &http.Server{
		Handler:     requirePassword(s.config.HTTPPassword, routes),
		ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, MaxHeaderBytes: maxHTTPHeaderBytes,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
}

// healthy fails only where waiting cannot help. A restart brings no quorum back.
func (s *server) healthy(context.Context) error { return s.replica.Err() }

// ready makes a linearizable read, as a client would.
func (s *server) ready(ctx context.Context) error {
	if s.stopping.Load() {
		return errors.New("shutting down")
	}
	if problem := s.replica.Status().Problem; problem != nil {
		return problem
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

func requirePassword(password string, next http.Handler) http.Handler {
	if password == "" {
		return next
	}
	want := sha256.Sum256([]byte(password)) // so that not even its length shows in the timing
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !isBearer {
			_, given, _ = r.BasicAuth()
		}
		if got := sha256.Sum256([]byte(given)); subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", `Basic realm="scarhw"`)
			http.Error(w, "this port needs its --http-password", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
