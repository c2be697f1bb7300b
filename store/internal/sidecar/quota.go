package sidecar

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// usage is the agreed size of the data. Equal back ends differ in the memory that they take, so no replica
// refuses by its own. Each puts its measurements into the log, and writes since the last are charged an estimate.
type usage struct {
	// Charged is the sum of all estimates.
	Charged int64
	Last    measurement
}

// measurement is a back end's memory at the point in the log where Charged had that value.
type measurement struct{ Bytes, Charged int64 }

func (u usage) bytes() int64 { return u.Last.Bytes + u.Charged - u.Last.Charged }

func (m measurement) encode() []byte {
	batch := binary.LittleEndian.AppendUint64(AppendHeader(nil, Header{Op: measure}), uint64(m.Bytes))
	return binary.LittleEndian.AppendUint64(batch, uint64(m.Charged))
}

func decodeMeasurement(batch []byte) (_ measurement, ok bool) {
	h, body, ok := decodeHeader(batch)
	if !ok || h.Op != measure || len(body) != 16 {
		return measurement{}, false
	}
	return measurement{int64(binary.LittleEndian.Uint64(body)), int64(binary.LittleEndian.Uint64(body[8:]))}, true
}

// Used is the last measurement in the log. It is the same on every replica after the same command, and never waits.
func (m *Machine) Used() int64 { return m.measured.Load() }

// Bounded reports whether the cluster is known to have reached the feature level of the quota, and of [Transact].
func (m *Machine) Bounded() bool { return m.bounded.Load() }

// room is what the quota leaves, and is negative past it.
func (w *worker) room() int64 {
	if w.quota == 0 {
		return math.MaxInt64 / 2
	}
	return w.quota - w.Usage.bytes()
}

// keepMeasuring corrects the agreed size whenever this back end shows it to be wrong.
func (m *Machine) keepMeasuring(host Host) {
	var gauge gauge
	for m.pause(tendEvery) {
		if status := host.Status(); status.Level < boundedLevel || m.Fault() != nil {
			continue
		}
		m.bounded.Store(true)
		var own measurement
		var due bool
		m.do(func() {
			w := &m.worker
			own = w.measure()
			due = w.err == nil && gauge.isNews(own.Bytes, w.Usage, w.quota)
		})
		if !due {
			continue
		}
		if _, err := host.Propose(m.ctx, own.encode()); err != nil {
			gauge.known = 0
		}
	}
}

// gauge remembers a size of this back end that the cluster has had the chance to learn.
type gauge struct{ known int64 }

// isNews takes a larger size for news only if the back end has grown, so that unequal replicas do not take turns for ever.
func (g *gauge) isNews(own int64, agreed usage, quota int64) bool {
	tolerance := max(32<<10, min(own, max(quota-own, own-quota))/32)
	larger := own > agreed.bytes()+tolerance
	news := agreed.Charged-agreed.Last.Charged > tolerance || own < agreed.bytes()-tolerance || larger && own > g.known+tolerance
	if news || !larger || own < g.known {
		g.known = own
	}
	return news
}

// measure leaves out what an empty server takes, and the buffers of the exchanges and of a snapshot.
func (w *worker) measure() measurement {
	var buffers int64
	w.send(func(client resp.Reply) {
		_, rest, _ := bytes.Cut(client, []byte(" tot-mem="))
		number, _, _ := bytes.Cut(rest, []byte(" "))
		buffers, _ = resp.ParseInt(number)
	}, "CLIENT", "INFO")
	info := w.ask("INFO", "memory", "keyspace")
	field := func(name string) int64 {
		n, _ := resp.ParseInt(infoField(info, name))
		return n
	}
	size := max(0, field("used_memory")-field("used_memory_startup")-field("mem_total_replication_buffers")-buffers)
	keys := 0
	for _, db := range parseSizes(info) {
		keys += db.Keys
	}
	w.meanKeyBytes = size / int64(max(keys, 1))
	return measurement{size, w.Usage.Charged}
}
