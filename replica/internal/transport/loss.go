package transport

import (
	"encoding/binary"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// A path may drop only some datagrams: the large ones, say, as a tunnel does.
// So a dialler tells its peer by TCP how many it has sent, and is told how many
// of them are missing. After any loss it uses TCP, until probes of the largest
// size get through. A datagram that arrives twice cancels a lost one in that
// count, so it is treated as a loss is.

const (
	// countEvery keeps two counts, which it takes to believe a loss, well within a second.
	countEvery = 300 * time.Millisecond
	// Each fall back to TCP lasts twice as long as the last, since probes cannot show every kind of loss.
	shortestFallback, longestFallback = time.Second, 10 * time.Minute
	// A peer of the first release counts nothing, and so gets only datagrams that every path carries.
	uncountedDatagram = 1200

	// A count is a message of two numbers, too short to be a frame.
	countSize = 16
	// probeKind is no kind of frame.
	probeKind = 0
)

// tally counts statuses, and all other datagrams. Kept together, the steady
// statuses that arrive after a count was sent would hide the loss of a rare frame.
type tally [2]int64

func classOf(frame []byte) int {
	if wire.Kind(frame[kindAt]) == wire.Status {
		return 0
	}
	return 1
}

func (t tally) minus(other tally) tally { return tally{t[0] - other[0], t[1] - other[1]} }

func (t tally) encode() []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, uint64(t[0])), uint64(t[1]))
}

func decodeTally(message []byte) tally {
	return tally{int64(binary.LittleEndian.Uint64(message)), int64(binary.LittleEndian.Uint64(message[8:]))}
}

type sharedTally [2]atomic.Int64

func (s *sharedTally) load() tally { return tally{s[0].Load(), s[1].Load()} }

func (s *sharedTally) store(t tally) {
	s[0].Store(t[0])
	s[1].Store(t[1])
}

// counting is a session's account of its datagrams.
type counting struct {
	// passed is what the loop has queued or received. Of the first, at most
	// flushing has left, and at least flushed.
	passed            tally
	flushing, flushed sharedTally
	// claimed is the dialler's count, until the acceptor's loop has answered it.
	claimed atomic.Pointer[tally]
	// asked is the last count sent. No other follows while it is unanswered, and
	// doubted is set while some of it may be lost.
	asked               atomic.Pointer[tally]
	unanswered, doubted atomic.Bool
	// open is set by the first answer. Until then the peer may have no session to count datagrams in.
	open    atomic.Bool
	verdict lossVerdict
}

// lossVerdict decides between datagrams and TCP. It belongs to the session's reader.
type lossVerdict struct {
	// lost is believed, less those that came twice, and missing is what the last answer said.
	lost, missing tally
	fallback      time.Duration
	notBefore     time.Time
}

// judge takes an answer, and reports whether to use datagrams. One that is missing
// from a single answer may merely have been overtaken by the count. Those that
// were sent later may have overtaken it, but any further surplus came twice.
func (v *lossVerdict) judge(missing, later tally, inUse bool, now time.Time) (use bool) {
	lost := v.lost
	for class := range lost {
		lost[class] = max(lost[class], min(missing[class], v.missing[class]))
		lost[class] = min(lost[class], missing[class]+later[class])
	}
	faulty := lost != v.lost
	v.lost, v.missing = lost, missing
	if !inUse {
		return !faulty && !v.doubts() && !now.Before(v.notBefore)
	}
	if faulty {
		if now.Sub(v.notBefore) > longestFallback {
			v.fallback = 0
		}
		v.fallback = min(max(2*v.fallback, shortestFallback), longestFallback)
		v.notBefore = now.Add(v.fallback)
	}
	return !faulty
}

func (v *lossVerdict) doubts() bool { return v.missing[0] > v.lost[0] || v.missing[1] > v.lost[1] }

func (s *session) counts() bool { return s.udp.IsValid() && s.peer.Speaks > 1 }

// mayProbe is false while a datagram could outrun the handshake, and so be taken for lost.
func (s *session) mayProbe() bool { return !s.counts() || s.counting.open.Load() }

// askCount is quiet while only statuses are sent, unless the session's ping is due as well.
func (s *session) askCount(pinged bool) {
	c := &s.counting
	if c.unanswered.Load() {
		return
	}
	sent, last := c.flushed.load(), c.asked.Load()
	if pinged || c.doubted.Load() || last == nil || last[1] != sent[1] {
		c.asked.Store(&sent)
		c.unanswered.Store(true)
		if !s.queue(sent.encode()) {
			c.unanswered.Store(false)
		}
		s.flush()
	}
}

func (t *Transport) onCount(s *session, count tally) {
	c := &s.counting
	if !s.dialled {
		c.claimed.Store(&count)
		t.countsDue.Store(true)
		t.Wake()
		return
	}
	inUse := s.datagramsArrive.Load()
	asked := c.asked.Load()
	if asked == nil {
		return
	}
	use := c.verdict.judge(count, c.flushing.load().minus(*asked), inUse, time.Now()) && asked[1] > 0
	c.doubted.Store(c.verdict.doubts())
	c.unanswered.Store(false)
	s.datagramsArrive.Store(use)
	c.open.Store(true)
	if inUse && !use {
		t.config.Log.Note(slog.LevelWarn, "some datagrams do not reach a peer exactly once; using TCP until they do", "peer", int(s.peer.ID), "at_least", c.verdict.fallback)
	}
}

// drainAndAnswer empties the socket between taking the counts and answering them,
// so that no datagram is called missing while it waits there.
func (t *Transport) drainAndAnswer(receive func([]byte)) (count uint64) {
	var sessions [popuc.MaxReplicas + 1]*session
	var claims [popuc.MaxReplicas + 1]*tally
	for id := range t.peers {
		if s := t.peers[id].accepted.Load(); s != nil {
			sessions[id], claims[id] = s, s.counting.claimed.Swap(nil)
		}
	}
	count, emptied := t.drainDatagrams(receive, true)
	for id, claim := range &claims {
		switch s := sessions[id]; {
		case claim == nil:
		case emptied && s.queue(claim.minus(s.counting.passed).encode()):
			s.flush()
		default:
			// The dialler waits for this answer, so it is owed at the next Drain.
			s.counting.claimed.CompareAndSwap(nil, claim)
			t.countsDue.Store(true)
		}
	}
	return count
}

// queueProbe sends a datagram of the largest size, which the peer counts and drops.
func (t *Transport) queueProbe(s *session) {
	var probe [wire.MaxDatagram]byte
	probe[kindAt], probe[senderAt] = probeKind, byte(t.config.ID)
	t.queueDatagram(s, probe[:s.largestDatagram()])
}
