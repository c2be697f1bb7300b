package tree

import (
	"strings"

	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// These decide which writes are refused, so they are part of the command format.
const (
	// boundedLevel is the feature level from which they hold.
	boundedLevel = 2
	// maxWork is for one request. A unit is about a byte that is scanned or hashed.
	maxWork    = 1 << 27
	changeWork = 512
	// maxEphemerals is for one session, since they all go in one step.
	maxEphemerals = 100_000
)

// These concern only the replica that a client is connected to.
const (
	// visitWork is for a node that a read passes, and eventWork for a watch that a change meets.
	visitWork, eventWork = 32, 128
	// maxEventWork is for all the events of one command.
	maxEventWork = 1 << 28
)

func maxReplyBytes() int { return min(64<<20, memory.LargestMessage()) }

// meter is what the request under way has cost.
type meter struct {
	work       int
	usedBefore int64
}

func (t *Tree) bounded() bool { return t.level >= boundedLevel }

// work is that of making the change, and of looking for watches on each of the node's ancestors.
func (c Change) work() int {
	n := c.New
	if n == nil {
		n = c.Old
	}
	return changeWork + len(n.acl.Value()) + len(n.Path)*(1+strings.Count(n.Path, "/")/16)
}

// writeWithin is write for what may be refused afterwards. Its caller rolls a failure back.
func (t *Tree) writeWithin(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	code := t.write(who, q, w)
	if code == jute.OK && t.bounded() && t.quota > 0 && t.used() > max(t.quota, t.meter.usedBefore) {
		return jute.QuotaExceeded
	}
	return code
}

// tooCostly comes before each part of a request, so that none is refused for its first.
func (t *Tree) tooCostly() bool { return t.bounded() && t.meter.work > maxWork }

func (t *Tree) tooLong(w *jute.Writer) bool { return t.bounded() && len(w.Buf) > t.maxReply }
