package sim

import "slices"

type record struct {
	instance uint64
	data     []byte
}

type snapshot struct {
	checkpoint []byte
	instance   uint64
	machine    machine
}

// disk keeps its snapshot and the first `synced` records through a loss of power.
type disk struct {
	incarnation uint64
	snapshot    *snapshot
	records     []record
	synced      int
}

func (w *world) newDisk() *disk { return &disk{incarnation: w.random.Uint64() | 1} }

func (d *disk) hasState() bool { return d.snapshot != nil || d.synced > 0 }

func (w *world) sync(d *disk) {
	if !w.LyingDisks {
		d.synced = len(d.records)
	}
}

func (w *world) losePower(d *disk) {
	kept := d.synced + w.random.IntN(2)*w.random.IntN(len(d.records)-d.synced+1)
	w.result.LostWrites += len(d.records) - kept
	d.records = d.records[:kept]
}

// keep makes a snapshot durable, and drops some or all of the records that it covers.
func (w *world) keep(d *disk, s *snapshot) {
	d.snapshot = s
	covered := slices.IndexFunc(d.records, func(r record) bool { return r.instance >= s.instance })
	if covered < 0 {
		covered = len(d.records)
	}
	covered -= w.random.IntN(min(covered, 3) + 1)
	d.records, d.synced = d.records[covered:], max(0, d.synced-covered)
}
