// Package expiry decides when ZooKeeper sessions end. It follows tla/Sessions.tla,
// and has no goroutine, clock or socket. Let T be a session's timeout.
//
// The session's own front hears its pings, and expires it after T of silence. The
// other fronts see only beats: the commands of that front, for any session. They
// expire it once they have seen none for T + T/2. In return a front answers a client
// only within T/2 of submitting a beat, and otherwise sends the request, even a ping,
// through consensus. An expiry has no effect if the session has since moved.
//
// A move may be an attempt that the client gave up, while the front that it really uses has
// yet to hear of it. That front answers for up to T/2 more, so the new one waits that long.
//
// Silence counts only while the replica serves. An outage stops the count, and only the
// first long one in a silence starts it again, so that no series of outages keeps a dead
// session. Two kinds of note in the log keep the count going when a front cannot:
//
//   - Once a connection has closed, its front notes that the session is an orphan. Every
//     front then gives it T, whatever beats come for the sake of other clients.
//   - A front that found a session at its own start notes how far it has counted.
//     The next front to start goes on from there.
package expiry

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

const (
	looksPerTimeout = 20
	longestInterval = 250 * time.Millisecond
	// A longer time between two looks than either of these allows is an outage.
	longestStep     = time.Second
	stepsPerTimeout = 8

	maxPerCommand = 4096
)

// LookInterval is how often to look, if no session has a shorter timeout than this.
func LookInterval(timeout time.Duration) time.Duration {
	return min(timeout/looksPerTimeout, longestInterval)
}

// Vouches reports whether a front may answer a client without a new beat.
func Vouches(sinceBeat, timeout time.Duration) bool { return sinceBeat < timeout/2 }

// HangsUp reports whether a front should close a connection. Its client has given up
// on it by then, even if an outage was to blame, and may resume on another.
func HangsUp(sinceHeard, timeout time.Duration) bool { return sinceHeard > timeout }

// Link is the connection of one of a front's own sessions.
type Link struct {
	// Heard is when the client was last heard or answered.
	Heard time.Duration
	// HungUp means that the front has closed it as [HangsUp] says, and that Heard is final.
	HungUp bool
}

// Links returns the connection with a token, or false if it has closed.
type Links func(token int64) (Link, bool)

// Watch is what one run of a front knows of all silences. Its times are of one monotonic clock.
type Watch struct {
	front  int64
	vigils map[int64]*vigil
	looks  uint64
	// first and last are the times of those looks.
	first, last time.Duration
	endIsNear   bool
}

// vigil is a session that has been seen the same for some time.
type vigil struct {
	seen           tree.Sighting
	since, silence time.Duration
	// spared is set once an outage has started the count again, and heir if it began at the first look.
	spared, heir bool
	// open and heard are the connection at the last look, if it is this front's.
	open  bool
	heard time.Duration
	look  uint64
}

// NewWatch returns the watch of a front that has just started.
func NewWatch(front int64) *Watch { return &Watch{front: front, vigils: map[int64]*vigil{}} }

// NeedsQuorum reports whether the next look must follow a linearizable read. A replica takes a
// while to notice that it has lost its quorum, so the last T/2 of a silence counts only on proof.
func (w *Watch) NeedsQuorum() bool { return w.endIsNear }

// Look counts the time since the last look, and returns the commands to propose. Call it only while the
// replica serves, with sessions read before now and links after. A command that is lost is returned again.
func (w *Watch) Look(now time.Duration, sessions []tree.Standing, links Links) (commands [][]byte) {
	w.looks++
	if w.looks == 1 {
		w.first, w.last = now, now
	}
	var silent []tree.Sighting
	var notes []tree.Note
	w.endIsNear = false
	for _, s := range sessions {
		v := w.count(now, s, links)
		left := limit(v.seen, s.Timeout) - v.silence
		w.endIsNear = w.endIsNear || left < s.Timeout/2
		switch {
		case v.open:
		case left < 0:
			silent = append(silent, v.seen)
		case w.hasNews(now, s, v):
			notes = append(notes, tree.Note{Sighting: v.seen, Silence: v.silence})
		}
	}
	maps.DeleteFunc(w.vigils, func(_ int64, v *vigil) bool { return v.look != w.looks })
	w.last = now
	return encode(silent, notes)
}

func limit(seen tree.Sighting, timeout time.Duration) time.Duration {
	if seen.Beat == 0 {
		return timeout
	}
	return timeout + timeout/2
}

// servedIn is how much of the time between two looks counts. After an outage that is
// the look's own interval, so that the count goes on even if every look follows one.
func servedIn(gap, timeout time.Duration) time.Duration {
	if gap > min(timeout/stepsPerTimeout, longestStep) {
		return LookInterval(timeout)
	}
	return gap
}

// count brings the vigil of a session up to now.
func (w *Watch) count(now time.Duration, s tree.Standing, links Links) *vigil {
	seen, own := s.Sighting, s.Front == w.front
	if own {
		seen.Beat = 0
	}
	v := w.vigils[s.Session]
	if v == nil {
		v = new(vigil)
		w.vigils[s.Session] = v
	}
	gap := now - w.last
	step := servedIn(gap, s.Timeout)
	switch {
	case v.seen != seen:
		*v = vigil{seen: seen, since: now, heir: w.looks == 1 && !own}
	case gap >= s.Timeout/2 && !v.spared:
		v.silence, v.spared = 0, true
	default:
		v.silence += step
	}
	if own {
		v.listen(now, step, links)
		if s.Moved && Vouches(now-v.since, s.Timeout) {
			v.silence, v.open = 0, true
		}
	}
	if seen == s.Sighting {
		v.silence = max(v.silence, s.Silence)
	}
	v.look = w.looks
	return v
}

func (v *vigil) listen(now, step time.Duration, links Links) {
	link, exists := links(v.seen.Token)
	switch {
	case exists && link.Heard != v.heard:
		v.silence, v.spared, v.heard = min(v.silence, step, max(now-link.Heard, 0)), false, link.Heard
	case !exists && v.open: // it may have been heard until just now
		v.silence, v.spared = 0, false
	}
	v.open = exists && !link.HungUp
}

// hasNews reports whether the log lacks a note. An heir writes often at first, since its own run may be short too.
func (w *Watch) hasNews(now time.Duration, s tree.Standing, v *vigil) bool {
	orphaned := v.seen != s.Sighting
	return orphaned || v.heir && v.silence-s.Silence > min(s.Timeout/stepsPerTimeout, (now-w.first)/4)
}

func encode(silent []tree.Sighting, notes []tree.Note) (commands [][]byte) {
	slices.SortFunc(silent, func(a, b tree.Sighting) int { return cmp.Compare(a.Session, b.Session) })
	slices.SortFunc(notes, func(a, b tree.Note) int { return cmp.Compare(a.Session, b.Session) })
	for some := range slices.Chunk(silent, maxPerCommand) {
		commands = append(commands, tree.EncodeExpire(some))
	}
	for some := range slices.Chunk(notes, maxPerCommand) {
		commands = append(commands, tree.EncodeNotes(some))
	}
	return commands
}
