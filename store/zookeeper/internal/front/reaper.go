package front

import (
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/expiry"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

const maxReapBytes = 64 << 10

// reaper proposes what package expiry decides, and the deletion of spent containers.
type reaper struct {
	*Server
	watch    *expiry.Watch
	sessions []tree.Standing
	nextReap time.Duration
}

func newReaper(s *Server) *reaper {
	r := &reaper{Server: s, watch: expiry.NewWatch(s.id), nextReap: s.options.ContainerInterval}
	if r.serves() {
		r.look() // so that a session which opens at once is not taken for one from before the start
	}
	return r
}

func (r *reaper) run() {
	for r.awaitLook() {
		if r.serves() {
			r.expireSessions()
			r.reapContainers(r.now())
		}
	}
}

func (r *reaper) serves() bool {
	if !r.cluster.Status().Serves() {
		return false
	}
	return !r.watch.NeedsQuorum() || r.cluster.Read(r.serving, func(time.Time) {}) == nil
}

func (r *reaper) look() (commands [][]byte) {
	r.sessions = r.tree.AppendSessions(r.sessions[:0])
	now := r.now()
	return r.watch.Look(now, r.sessions, func(token int64) (expiry.Link, bool) { return r.link(token, now) })
}

func (r *reaper) expireSessions() {
	for _, command := range r.look() {
		if _, err := r.submit(r.serving, command); err != nil {
			return // the next look tries again
		}
	}
}

// link drops a connection that has been silent for too long.
func (r *reaper) link(token int64, now time.Duration) (expiry.Link, bool) {
	r.mu.Lock()
	c := r.conns[token]
	r.mu.Unlock()
	if c == nil {
		return expiry.Link{}, false
	}
	heard := c.heard.Load()
	if heard == inCall {
		return expiry.Link{Heard: now}, true
	}
	link := expiry.Link{Heard: time.Duration(heard)}
	if expiry.HangsUp(now-link.Heard, c.timeout) {
		c.out.Drop()
		link.HungUp = c.heard.Load() == heard // unless a request slipped in
	}
	return link, true
}

func (r *reaper) reapContainers(now time.Duration) {
	if now < r.nextReap {
		return
	}
	command := r.tree.EncodeReap(maxReapBytes)
	if len(command) < maxReapBytes { // otherwise there are more
		r.nextReap = now + r.options.ContainerInterval
	}
	if command != nil {
		_, _ = r.submit(r.serving, command) // a later turn tries again
	}
}
