// Package notices keeps a repeating event from flooding the log.
package notices

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	// A topic starts with burst lines, and earns one more in each window. At a window's
	// end, one line counts what was left out, and then the next window is twice as long.
	// A window in which nothing happened gives the topic a new start.
	burst         = 10
	window        = 10 * time.Second
	longestWindow = 16 * window
	// Past this many, topics with the same message share their lines.
	maxTopics = 256
)

type topic struct{ message, subject string }

type tally struct {
	level  slog.Level
	since  time.Time
	window time.Duration
	// allowed is how many more lines may be logged.
	allowed, logged, leftOut int
	lastArgs                 []any
}

// Log is a rate-limited logger. It is safe for concurrent use.
type Log struct {
	out    *slog.Logger
	mu     sync.Mutex
	topics map[topic]*tally
}

// New returns a Log that writes to out.
func New(out *slog.Logger) *Log { return &Log{out: out, topics: map[topic]*tally{}} }

// Note logs a line, unless its message has had its share for the peers that it names.
func (l *Log) Note(level slog.Level, message string, args ...any) {
	about := topic{message: message}
	for i := 0; i+1 < len(args); i += 2 {
		if args[i] == "peer" || args[i] == "peers" {
			about.subject = fmt.Sprint(args[i+1])
		}
	}
	l.note(level, about, burst, args)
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
		t = &tally{level: level, since: time.Now(), window: window, allowed: share}
		l.topics[about] = t
	}
	allowed := t.allowed > 0
	if allowed {
		t.allowed--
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
	ended := map[topic]tally{}
	l.mu.Lock()
	for about, t := range l.topics {
		switch {
		case now.Sub(t.since) < t.window:
		case t.leftOut > 0:
			ended[about] = *t
			*t = tally{level: t.level, since: now, window: min(2*t.window, longestWindow), allowed: 1}
		case t.logged > 0:
			t.since, t.allowed, t.logged = now, t.allowed+1, 0
		default:
			delete(l.topics, about)
		}
	}
	l.mu.Unlock()
	for about, t := range ended {
		l.out.Log(context.Background(), t.level, about.message, append(t.lastArgs, "left_out", t.leftOut)...)
	}
}

// Flush reports all that was left out.
func (l *Log) Flush() { l.Tick(time.Now().Add(longestWindow)) }
