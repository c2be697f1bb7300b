package sim

import (
	"path"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/vfs/simfs"
)

const longestSync = 200 * time.Microsecond

// disk is a file system, and what has been done to it.
type disk struct {
	*simfs.Disk
	contents
	// slow and failing are the percent of syncs that are so.
	slow, failing          int
	fills                  int
	filledUntil, flippedAt time.Duration
}

// contents is what the simulator knows of the files. It goes with them into a copy.
type contents struct {
	// incarnation is the one that last opened them, or 0.
	incarnation uint64
	// These are causes to set the files aside: a bit, a verdict on the history, and one on the state.
	flipped, condemned, outvoted bool
	// repairing is set once files may have been set aside, after which the disk founds no cluster.
	repairing bool
}

func (c *contents) spoiled() bool { return c.flipped || c.condemned || c.outvoted }

// excuses reports whether the disk has given a process cause to fail.
func (d *disk) excuses(p *process) bool { return p.syncFailed || d.flipped || d.filledUntil > p.began }

func (h *host) newDisk() *disk {
	d := &disk{Disk: simfs.New(h.w.random.Uint64()), filledUntil: -never}
	d.IgnoreSyncs = h.w.LyingDisks
	d.Before = func(op simfs.Op, name string) error { return h.life.operate(op, name) }
	return d
}

// changeDisk is for a host that is down.
func (h *host) changeDisk(next *disk) {
	h.disk, h.shelf = next, h.disk
	h.w.result.Wipes++
}

// operate comes before each operation on a file. It passes time, and may fail the operation or end the process.
func (p *process) operate(op simfs.Op, name string) error {
	w, d := p.w, p.disk
	switch op {
	case simfs.OpOpen, simfs.OpStat, simfs.OpReadDir, simfs.OpRead:
		return nil
	case simfs.OpLock:
		p.reach(UponOpen)
	case simfs.OpCreate:
		if isSegment(name) {
			p.reach(UponRoll)
		}
	case simfs.OpRename:
		if base := path.Base(name); strings.HasPrefix(base, "draft-") && len(base) == len("draft-")+16 {
			p.reach(UponSnapshot)
		}
	}
	p.step()
	if op != simfs.OpSync && op != simfs.OpSyncDir {
		if w.oneIn(8) {
			p.sleep(w.upTo(longestSync / 10))
		}
		p.log.note(op, name)
		return nil
	}
	p.sleep(p.syncTime())
	p.step()
	if w.random.IntN(100) < d.failing {
		p.syncFailed = true
		return syscall.EIO
	}
	return nil
}

func (p *process) syncTime() time.Duration {
	w := p.w
	switch {
	case w.random.IntN(100) < p.disk.slow:
		return w.upTo(longDelay >> w.random.IntN(4))
	case w.PaperRule:
		// A roll of the log takes several syncs, and under that rule they must fit in a round.
		return w.upTo(longestSync / 8)
	}
	return w.upTo(longestSync)
}

func isSegment(name string) bool { return strings.HasPrefix(name, dataDir+"/log-") }

// judgeIncarnation demands a cause of a replica that has given up its files.
func (p *process) judgeIncarnation(incarnation uint64) {
	w, d := p.w, p.disk
	switch {
	case d.incarnation == 0:
		d.repairing = d.spoiled()
	case d.incarnation == incarnation:
	case d.spoiled():
		w.result.Damaged++
		// A bit that flipped while it was opening may be in the new files.
		d.contents = contents{repairing: true, flipped: d.flipped && d.flippedAt > p.began}
	default:
		w.unsafe("replica %d has set aside a directory to which nothing was done", p.id)
	}
	d.incarnation = incarnation
	p.voter = w.votes.voterOf(incarnation)
}

// judgeOpening demands that a replica has all that it had synced.
func (p *process) judgeOpening() {
	w, v, reached := p.w, p.voter, p.view.Instance
	if reached < v.durable {
		w.unsafe("replica %d starts at instance %d, and had synced its way to %d", p.id, reached, v.durable)
	}
	if reached < v.written {
		w.result.LostWrites += int(v.written - reached)
	}
	// A crash may come before the verdict is stored, and the log may then give a right state.
	p.disk.outvoted = p.disk.outvoted && p.machine.taint != 0
	v.written, v.durable, p.log.instance = reached, reached, reached
	p.noteView()
}
