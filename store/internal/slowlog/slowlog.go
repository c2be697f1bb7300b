// Package slowlog keeps the latest slow requests of a replica's fronts, in the form of Redis's SLOWLOG.
package slowlog

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	// DefaultThreshold is above Redis's own, since a request's time here includes consensus and the disk.
	DefaultThreshold = 100 * time.Millisecond
	// Length and the bounds on an entry are Redis's.
	Length      = 128
	maxArgs     = 32
	maxArgBytes = 128
)

// Entry is one slow request.
type Entry struct {
	ID           uint64
	Ended        time.Time
	Took         time.Duration
	Args         []string
	Client, Name string
}

// Log is safe for concurrent use.
type Log struct {
	threshold time.Duration

	mu      sync.Mutex
	entries []Entry // newest first
	total   uint64
}

// New returns a log of the requests that take at least threshold. If that is negative, none is logged.
func New(threshold time.Duration) *Log { return &Log{threshold: threshold} }

// Threshold is what New was given.
func (l *Log) Threshold() time.Duration { return l.threshold }

// IsSlow reports whether a request belongs in the log, which may be nil.
func (l *Log) IsSlow(took time.Duration) bool {
	return l != nil && l.threshold >= 0 && took >= l.threshold
}

// Add logs the first of some requests that were served together.
func (l *Log) Add(took time.Duration, args [][]byte, requests int, client, name string) {
	entry := Entry{Ended: time.Now(), Took: took, Args: abridge(args), Client: client, Name: name}
	if requests > 1 {
		entry.Args = append(entry.Args, fmt.Sprintf("... (%d more requests)", requests-1))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.ID = l.total
	l.total++
	l.entries = slices.Insert(l.entries[:min(len(l.entries), Length-1)], 0, entry)
}

func abridge(args [][]byte) (words []string) {
	for i, arg := range args {
		switch {
		case i == maxArgs-1 && len(args) > maxArgs:
			return append(words, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > maxArgBytes:
			words = append(words, fmt.Sprintf("%s... (%d more bytes)", arg[:maxArgBytes], len(arg)-maxArgBytes))
		default:
			words = append(words, string(arg))
		}
	}
	return words
}

// Entries lists the newest first.
func (l *Log) Entries() []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

// Total counts all that were ever added.
func (l *Log) Total() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total
}

// Reset empties the log. Ids go on rising.
func (l *Log) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
