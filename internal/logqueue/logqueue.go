// Package logqueue keeps a slow or stuck log from holding up whoever writes to it.
// Lines wait in a bounded queue, and those that do not fit are dropped and counted.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxLines = 1024
	// The last of the room is kept for errors.
	maxOrdinaryLines = maxLines - 128
	// Patience is the longest that anyone should wait for a log.
	Patience = time.Second
)

type line struct {
	ctx     context.Context
	handler slog.Handler
	record  slog.Record
}

// queue has a goroutine only while it has lines, so it needs no closing.
type queue struct {
	out     slog.Handler
	dropped atomic.Uint64
	// reported is how many of those the log has been told of.
	reported uint64

	mu    sync.Mutex
	lines []line
	// emptied is closed when the goroutine ends, and is nil while there is none.
	emptied chan struct{}
	// writingSince is when the goroutine took its present line.
	writingSince time.Time
}

type handler struct {
	slog.Handler
	queue *queue
}

// Wrap returns a logger that never waits. One that came from Wrap is returned as it is.
func Wrap(logger *slog.Logger) *slog.Logger {
	if queueOf(logger) != nil {
		return logger
	}
	return slog.New(handler{logger.Handler(), &queue{out: logger.Handler()}})
}

func queueOf(logger *slog.Logger) *queue {
	wrapped, _ := logger.Handler().(handler)
	return wrapped.queue
}

// Dropped counts the lines of a wrapped logger that found no room, or whose write failed.
func Dropped(logger *slog.Logger) uint64 {
	if q := queueOf(logger); q != nil {
		return q.dropped.Load()
	}
	return 0
}

// Flush waits for a wrapped logger's lines to be written, for at most [Patience].
func Flush(logger *slog.Logger) {
	q := queueOf(logger)
	if q == nil {
		return
	}
	q.mu.Lock()
	emptied, stuckFor := q.emptied, time.Since(q.writingSince)
	q.mu.Unlock()
	if emptied == nil {
		return
	}
	select {
	case <-emptied:
	case <-time.After(Patience - stuckFor):
	}
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.queue}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.queue}
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	q, room := h.queue, maxOrdinaryLines
	if record.Level >= slog.LevelError {
		room = maxLines
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) >= room {
		q.dropped.Add(1)
		return nil
	}
	q.lines = append(q.lines, line{ctx, h.Handler, record.Clone()})
	if q.emptied == nil {
		q.emptied, q.writingSince = make(chan struct{}), time.Now()
		go q.drain()
	}
	return nil
}

func (q *queue) drain() {
	for next, ok := q.take(); ok; next, ok = q.take() {
		if next.handler.Handle(next.ctx, next.record) != nil {
			q.dropped.Add(1)
		} else {
			q.reportDropped()
		}
	}
}

func (q *queue) take() (next line, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == 0 {
		close(q.emptied)
		q.lines, q.emptied = nil, nil
		return line{}, false
	}
	next, q.lines, q.writingSince = q.lines[0], q.lines[1:], time.Now()
	return next, true
}

// reportDropped waits for the queue to empty, so that the report stands where lines are missing.
func (q *queue) reportDropped() {
	q.mu.Lock()
	waiting, dropped := len(q.lines), q.dropped.Load()
	q.mu.Unlock()
	if waiting > 0 || dropped == q.reported || !q.out.Enabled(context.Background(), slog.LevelWarn) {
		return
	}
	record := slog.NewRecord(time.Now(), slog.LevelWarn, "the log did not keep up, and lines were dropped", 0)
	record.Add("lines", dropped-q.reported)
	if q.out.Handle(context.Background(), record) == nil {
		q.reported = dropped
	}
}
