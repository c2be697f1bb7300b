package front

import (
	"maps"
	"slices"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// How sessions expire. Let T be a session's timeout.
//
// Its own front hears its pings, and proposes to expire it after T of silence.
// The other fronts see only beats: the commands of that front, for any session.
// They propose to expire it once they have seen none for T + T/2. In return a
// front answers a client only within T/2 of submitting a beat, and otherwise
// sends the request, even a ping, through consensus. So a session lasts at least
// T past the last request that was answered, and a front that is cut off stops
// answering in time. A proposal has no effect if the session has since moved.
//
// Silence counts only while this replica serves. After an outage every session has its whole timeout again.
const (
	// A look that comes this late means that the process was paused.
	pauseLimit = time.Second

	looksPerTimeout = 20
	maxExpiries     = 4096
	maxReapBytes    = 64 << 10
)

func vouchingTime(timeout time.Duration) time.Duration { return timeout / 2 }

// vouchesAt reports whether a client may be answered without a new beat.
func (s *Server) vouchesAt(now, timeout time.Duration) bool {
	return now-time.Duration(s.beat.Load()) < vouchingTime(timeout)
}

// beatAt may put an earlier time over a later one, which errs on the safe side.
func (s *Server) beatAt(submitted time.Duration) { s.beat.Store(int64(submitted)) }

// vigil is a session that has been seen the same since some time.
type vigil struct {
	seen    tree.Sighting
	since   time.Duration
	timeout time.Duration
	// own is whether this is its front, and connected whether it had a connection at the last look.
	own, connected bool
	look           uint64
}

type reaper struct {
	*Server
	every  time.Duration
	vigils map[int64]*vigil
	look   uint64
	// The replica has served from readySince to readyAt.
	readySince, readyAt time.Duration
	nextReap            time.Duration
}

func newReaper(s *Server) *reaper {
	return &reaper{
		Server: s, vigils: map[int64]*vigil{}, nextReap: s.options.ContainerInterval,
		every: min(s.options.MinSessionTimeout/looksPerTimeout, pauseLimit/4),
	}
}

func (r *reaper) run() {
	for {
		select {
		case <-r.serving.Done():
			return
		case <-beat.Next(r.every):
		}
		ready, now := r.cluster.Status().Problem == nil, r.now()
		r.dropStrangers(now)
		if !ready || now-r.readyAt > pauseLimit {
			r.readySince = now
		}
		if ready {
			r.readyAt = now
			r.expireSessions(now)
			r.reapContainers(now)
		} else {
			r.sendElsewhere(now - r.readyAt)
		}
	}
}

func (r *reaper) dropStrangers(now time.Duration) {
	for _, c := range r.openConns() {
		if c.stranger.Load() && now-c.opened > greetingLimit {
			c.out.Drop()
		}
	}
}

// sendElsewhere drops the clients that have waited a quarter of their timeout for this replica to serve again.
// Those in a call are left to its own time limit.
func (r *reaper) sendElsewhere(outage time.Duration) {
	for _, c := range r.openConns() {
		if c.heard.Load() != inCall && outage > c.timeout/4 {
			c.out.Drop()
		}
	}
}

func (r *reaper) lookAtSessions() {
	r.look++
	r.tree.Sessions(func(seen tree.Sighting, front int64, timeout time.Duration) {
		if front == r.id {
			seen.Beat = 0
		}
		v := r.vigils[seen.Session]
		if v == nil {
			v = new(vigil)
			r.vigils[seen.Session] = v
		}
		if v.seen != seen {
			*v = vigil{seen: seen, since: r.now(), timeout: timeout, own: front == r.id}
		}
		v.look = r.look
	})
	maps.DeleteFunc(r.vigils, func(_ int64, v *vigil) bool { return v.look != r.look })
}

func (r *reaper) expireSessions(now time.Duration) {
	r.lookAtSessions()
	var silent []tree.Sighting
	r.mu.Lock()
	for _, v := range r.vigils {
		if r.isSilent(v, now) {
			silent = append(silent, v.seen)
		}
	}
	r.mu.Unlock()
	for some := range slices.Chunk(silent, maxExpiries) {
		if _, err := r.submit(r.serving, tree.EncodeExpire(some)); err != nil {
			return // the next look tries again
		}
	}
}

// isSilent drops the connection of a session that it gives up on. The caller holds mu.
func (r *reaper) isSilent(v *vigil, now time.Duration) bool {
	lasted := func(since time.Duration) time.Duration { return now - max(since, r.readySince) }
	if !v.own {
		return lasted(v.since) > v.timeout+vouchingTime(v.timeout)
	}
	c := r.conns[v.seen.Token]
	if c == nil {
		if v.connected { // it may have been heard until just now
			v.since, v.connected = r.now(), false
		}
		return lasted(v.since) > v.timeout
	}
	if v.connected = true; lasted(time.Duration(c.heard.Load())) <= v.timeout {
		return false
	}
	c.out.Drop()
	return lasted(time.Duration(c.heard.Load())) > v.timeout // unless a request slipped in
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
