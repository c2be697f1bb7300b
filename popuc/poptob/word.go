package poptob

import "github.com/scarhw/scarhw/popuc/wire"

// word is the body of a Status frame: the flags (1), then each other field (8).
// A replica with no state sends it with cluster and instance 0.
//
// The frame's round is the highest feature level that the sender speaks. The
// first release leaves that at 0, and drops a body that has an extension.
type word struct {
	flags       byte
	incarnation uint64
	founding
	// previous is the incarnation in the seat that it asks for.
	previous uint64
	audit

	extended bool
	extension
}

const (
	wordSeeded = 1 << iota
	wordInRounds
	wordWantsSeat
	wordDiverged // its state is not to be copied
	wordWantsReply
	wordToOutsider // the receiver is not among the sender's members
	wordForked
	wordRolledBack
)

// extension is two levels and three truths (1 each), then each other field (8). A later
// level may add to its end.
type extension struct {
	willing, pledged Level
	// disputed tells the milder cause of wordDiverged.
	disputed bool
	// fenced says that an observer can take no write until another instance has run.
	fenced      bool
	shortOfRoom bool
	quota       uint64
	// durable is the highest instance of which the sender has a synced record.
	durable uint64
	chain   uint64

	// These two are about the receiver.
	witnessed reach
	last      trail
}

func (w *word) ofFirstRelease() bool { return w.incarnation != vacant && !w.extended }

func (w *word) appendTo(dst []byte) []byte {
	dst = appendUint64s(append(dst, w.flags), w.incarnation, w.peers, w.roll, w.previous, w.instance, w.digest)
	if !w.extended {
		return dst
	}
	dst = appendBool(appendBool(append(dst, byte(w.willing), byte(w.pledged)), w.disputed), w.fenced)
	dst = appendBool(dst, w.shortOfRoom)
	return w.last.appendTo(appendUint64s(dst, w.quota, w.durable, w.chain, w.witnessed.incarnation, w.witnessed.instance))
}

func readWord(f *wire.Frame) (word, bool) {
	r := reader{rest: f.Body}
	w := word{
		flags: r.byte(), incarnation: r.uint64(), founding: founding{peers: r.uint64(), roll: r.uint64()}, previous: r.uint64(),
		audit: audit{instance: r.uint64(), digest: r.uint64()},
	}
	w.extended = r.more()
	if w.extended {
		w.extension = extension{
			willing: Level(r.byte()), pledged: Level(r.byte()), disputed: r.byte() != 0, fenced: r.byte() != 0,
			shortOfRoom: r.byte() != 0, quota: r.uint64(), durable: r.uint64(), chain: r.uint64(),
			witnessed: reach{incarnation: r.uint64(), instance: r.uint64()}, last: readTrail(&r),
		}
	}
	w.willing = max(w.willing, firstLevel)
	return w, !r.bad && w.incarnation != vacant && (!w.extended || Level(f.Round) > firstLevel)
}
