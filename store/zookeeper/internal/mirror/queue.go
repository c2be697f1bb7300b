package mirror

import (
	"strings"
	"sync"

	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// A back end that lags by more than maxQueueBytes is compared with the tree instead.
const (
	maxQueueBytes  = 64 << 20
	changeOverhead = 256
)

// queue is a tree.Follower that keeps the changes for the back end.
type queue struct {
	filled chan struct{}

	mu      sync.Mutex
	changes []tree.Change
	bytes   int
	broken  bool
}

func newQueue() *queue { return &queue{filled: make(chan struct{}, 1)} }

func isReserved(path string) bool {
	return path == tree.Reserved || strings.HasPrefix(path, tree.Reserved+"/")
}

func (q *queue) Changed(changes []tree.Change) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, c := range changes {
		if c.New != nil {
			c.Old = nil // so that its data can be freed
		}
		if n := nodeOf(c); c.Op != 0 && !q.broken && !isReserved(n.Path) {
			q.changes, q.bytes = append(q.changes, c), q.bytes+len(n.Path)+len(n.Data)+changeOverhead
		}
	}
	if q.bytes > maxQueueBytes {
		q.changes, q.broken = nil, true
	}
	q.wake()
}

func nodeOf(c tree.Change) *tree.Node {
	if c.New == nil {
		return c.Old
	}
	return c.New
}

func (q *queue) Replaced() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.changes, q.broken = nil, true
	q.wake()
}

func (q *queue) wake() {
	select {
	case q.filled <- struct{}{}:
	default:
	}
}

// take empties the queue. Whole is false if changes have been lost.
func (q *queue) take() (changes []tree.Change, whole bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	changes, q.changes, q.bytes = q.changes, nil, 0
	return changes, !q.broken
}
