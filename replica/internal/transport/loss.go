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
// size get through.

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

func (t tally) encode() []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, uint64(t[0])), uint64(t[1]))
}

func decodeTally(message []byte) tally {
	return tally{int64(binary.LittleEndian.Uint64(message)), int64(binary.LittleEndian.Uint64(message[8:]))}
}

// counting is a session's account of its datagrams.
type counting struct {
	// passed is what the loop has queued or received. flushed is how much of the first has left.
	passed  tally
	flushed [2]atomic.Int64
	// claimed is the dialler's count, until the acceptor's loop has answered it.
	claimed atomic.Pointer[tally]
	// asked is the last count sent, and doubted is set while some of it may be lost.
	asked   atomic.Pointer[tally]
	doubted atomic.Bool
	verdict lossVerdict
}

// lossVerdict decides between datagrams and TCP. It belongs to the session's reader.
type lossVerdict struct {
	// lost is believed, and missing is what the last answer said.
	lost, missing tally
	fallback      time.Duration
	notBefore     time.Time
}

// judge takes an answer, and reports whether to use datagrams. One that is missing
// from a single answer may merely have been overtaken by the count.
func (v *lossVerdict) judge(missing tally, inUse bool, now time.Time) (use bool) {
	lost := v.lost
	for class := range lost {
		lost[class] = max(lost[class], min(missing[class], v.missing[class]))
	}
	lostMore := lost != v.lost
	v.lost, v.missing = lost, missing
	if !inUse {
		return !lostMore && !v.doubts() && !now.Before(v.notBefore)
	}
	if lostMore {
		if now.Sub(v.notBefore) > longestFallback {
			v.fallback = 0
		}
		v.fallback = min(max(2*v.fallback, shortestFallback), longestFallback)
		v.notBefore = now.Add(v.fallback)
	}
	return !lostMore
}

func (v *lossVerdict) doubts() bool { return v.missing[0] > v.lost[0] || v.missing[1] > v.lost[1] }

func (s *session) counts() bool { return s.udp.IsValid() && s.peer.Speaks > 1 }

// askCount is quiet while only statuses are sent, unless the session's ping is due as well.
func (s *session) askCount(pinged bool) {
	c := &s.counting
	sent, last := tally{c.flushed[0].Load(), c.flushed[1].Load()}, c.asked.Load()
	if pinged || c.doubted.Load() || last == nil || last[1] != sent[1] {
		c.asked.Store(&sent)
		s.queue(sent.encode())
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
	use := c.verdict.judge(count, inUse, time.Now()) && asked != nil && asked[1] > 0
	c.doubted.Store(c.verdict.doubts())
	s.datagramsArrive.Store(use)
	if inUse && !use {
		t.config.Log.Note(slog.LevelWarn, "some datagrams do not reach a peer; using TCP until they do", "peer", int(s.peer.ID), "at_least", c.verdict.fallback)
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
		if s := sessions[id]; claim != nil && emptied {
			s.queue(tally{claim[0] - s.counting.passed[0], claim[1] - s.counting.passed[1]}.encode())
			s.flush()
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
