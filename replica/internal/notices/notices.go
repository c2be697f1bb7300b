// Package notices keeps a repeating event from flooding the log.
package notices

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// Each topic gets burst lines in a window. One more line then counts the rest.
	burst  = 10
	window = 10 * time.Second
	// Past this many, topics with the same message share their lines.
	maxTopics = 256
)

type topic struct{ message, subject string }

type tally struct {
	level           slog.Level
	since           time.Time
	logged, leftOut int
	lastArgs        []any
}

// Log is a rate-limited logger. It is safe for concurrent use.
type Log struct {
	out    *slog.Logger
	mu     sync.Mutex
	topics map[topic]*tally
}

// New returns a Log that writes to out.
func New(out *slog.Logger) *Log { return &Log{out: out, topics: map[topic]*tally{}} }

// Note logs a line, unless its message has had its share.
func (l *Log) Note(level slog.Level, message string, args ...any) {
	l.note(level, topic{message: message}, burst, args)
}

// Persisting logs a condition that is met again at every retry, once a window for each subject.
func (l *Log) Persisting(level slog.Level, message, subject string, args ...any) {
	l.note(level, topic{message, subject}, 1, args)
}

func (l *Log) note(level slog.Level, about topic, share int, args []any) {
	l.mu.Lock()
	if l.topics[about] == nil && len(l.topics) >= maxTopics {
		about.subject = ""
	}
	t := l.topics[about]
	if t == nil {
		t = &tally{level: level, since: time.Now()}
		l.topics[about] = t
	}
	allowed := t.logged < share
	if allowed {
		t.logged++
	} else {
		t.leftOut, t.lastArgs = t.leftOut+1, args
	}
	l.mu.Unlock()
	if allowed {
		l.out.Log(context.Background(), level, about.message, args...)
	}
}

// Tick reports what was left out of the windows that have ended.
func (l *Log) Tick(now time.Time) {
	ended := map[topic]*tally{}
	l.mu.Lock()
	for about, t := range l.topics {
		if now.Sub(t.since) >= window {
			ended[about] = t
			delete(l.topics, about)
		}
	}
	l.mu.Unlock()
	for about, t := range ended {
		if t.leftOut > 0 {
			l.out.Log(context.Background(), t.level, about.message, append(t.lastArgs, "left_out", t.leftOut)...)
		}
	}
}

// Flush reports all that was left out.
func (l *Log) Flush() { l.Tick(time.Now().Add(window)) }
