package keyspace

// What the parts of the state take on a 64-bit machine, with their share of a tree's nodes. A quota
// refuses commands by these figures, so they are part of the batch format.
const (
	KeyOverhead   = 152
	TimerOverhead = 48
	HashOverhead  = 160
	FieldOverhead = 80
)

// Allocated is about what the allocator sets aside for n bytes.
func Allocated(n int) int64 {
	unit := 8
	switch {
	case n > 32<<10:
		unit = 8 << 10
	case n > 256:
		return int64(n + n/16)
	case n > 32:
		unit = 16
	}
	return int64((n + unit - 1) / unit * unit)
}

// Size is what the entry counts for against a quota. It depends on the contents alone.
func (e *Entry) Size() int64 {
	if e == nil {
		return 0
	}
	size := KeyOverhead + Allocated(len(e.key)) + Allocated(len(e.text))
	if e.deadline != NoDeadline {
		size += TimerOverhead
	}
	if e.hash != nil {
		size += HashOverhead + e.hash.size
	}
	return size
}

func fieldSize(s slot[field]) int64 {
	return FieldOverhead + Allocated(len(s.name)) + Allocated(len(s.value.value))
}

// Size sums up that of every entry, in constant time.
func (s *Space) Size() (size int64) {
	for i := range s.dbs {
		size += s.dbs[i].size
	}
	return size
}
