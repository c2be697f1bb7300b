package check

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/report"
)

// pulseEvery is the longest silence that a user has to sit through.
const pulseEvery = 20 * time.Second

// Env is what a stage works with. Its methods are safe for concurrent use until the stage returns.
type Env struct {
	// Prefix is what followed ":" in the stage's name. A stage may run only the checks whose names start so.
	Prefix string

	session *session
	stage   string
	lastRow time.Time // guarded by session.mu
}

// Report adds a row to the table, and shows it as progress.
func (e *Env) Report(row Row) {
	e.session.add(e.complete(row))
}

func (e *Env) complete(row Row) Row {
	e.session.mu.Lock()
	defer e.session.mu.Unlock()
	row.Name, row.Time = cmp.Or(row.Name, e.stage), cmp.Or(row.Time, time.Since(e.lastRow))
	e.lastRow = time.Now()
	return row
}

// Logf shows a line of progress.
func (e *Env) Logf(format string, args ...any) { e.session.logf("   "+format, args...) }

// Busy names work in the periodic "still running" line, until done is called.
func (e *Env) Busy(name string) (done func()) {
	s := e.session
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busy = append(s.busy, name)
	return sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		i := slices.Index(s.busy, name)
		s.busy = slices.Delete(s.busy, i, i+1)
	})
}

// TLC returns TLC, which is looked for once in a run.
func (e *Env) TLC(ctx context.Context) (*apalache.TLC, error) {
	s := e.session
	s.tlcOnce.Do(func() { s.tlc, s.tlcErr = apalache.FindTLC(ctx, s.progress) })
	return s.tlc, s.tlcErr
}

// session is the state of one Run.
type session struct {
	progress io.Writer
	start    time.Time
	// draw is nil if no report is wanted.
	draw func(report.Figure) report.Picture

	mu       sync.Mutex
	rows     []Row
	pageRows []report.Row
	busy     []string

	apalacheOnce, tlcOnce sync.Once
	found                 *apalache.Apalache
	tlc                   *apalache.TLC
	apalacheErr, tlcErr   error
}

func newSession(progress io.Writer) *session {
	if progress == nil {
		progress = io.Discard
	}
	return &session{progress: &serialWriter{w: progress}, start: time.Now()}
}

func (s *session) apalache(ctx context.Context) (*apalache.Apalache, error) {
	s.apalacheOnce.Do(func() {
		if s.found, s.apalacheErr = apalache.FindApalache(ctx, s.progress); s.apalacheErr != nil {
			s.logf("   %v", s.apalacheErr)
		}
	})
	return s.found, s.apalacheErr
}

func (s *session) logf(format string, args ...any) {
	_, _ = fmt.Fprintf(s.progress, format+"\n", args...) // lost progress changes no verdict
}

func (s *session) add(row Row) {
	s.show(row)
	s.record(row)
}

func (s *session) show(row Row) {
	s.logf("   %s: %s (%s)", row.Name, verdictCell(row), timeCell(row))
}

func (s *session) record(rows ...Row) {
	for _, row := range rows {
		drawn := s.pageRow(row)
		row.Figures = nil // they hold whole traces
		s.mu.Lock()
		s.rows, s.pageRows = append(s.rows, row), append(s.pageRows, drawn)
		s.mu.Unlock()
	}
}

// pulse says what is running at every tick, until it is stopped.
func (s *session) pulse(every time.Duration) (stop func()) {
	quit := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for {
			select {
			case <-quit:
				return
			case <-time.After(every):
				s.mu.Lock()
				busy := strings.Join(s.busy, ", ")
				s.mu.Unlock()
				s.logf("   ... %v, still running: %s", time.Since(s.start).Round(time.Second), busy)
			}
		}
	})
	return func() { close(quit); ticking.Wait() }
}

type serialWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (s *serialWriter) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.w.Write(p)
}
