package sim

import (
	"bytes"
	"encoding/binary"

	"github.com/scarhw/scarhw/popuc/poptob"
)

// judge sees every delivery, and holds the one order that they must all follow.
type judge struct {
	operations []*operation
	order      []delivery
	// key is the one that clients use now, and open their operations on it with no known outcome.
	key  int
	open []*operation
}

type delivery struct {
	*operation
	instance uint64
	time     int64
}

// judgeDelivery checks the safety properties of total order broadcast, and returns the command.
func (w *world) judgeDelivery(h *host, e *poptob.Effect) *operation {
	j := &w.judge
	number := len(j.operations)
	if len(e.Data) >= 4 {
		number = int(binary.LittleEndian.Uint32(e.Data))
	}
	if number >= len(j.operations) || !bytes.Equal(e.Data, j.operations[number].data) {
		w.violate("no creation: replica %d applied %.40q, which nobody submitted", h.id, e.Data)
	}
	o := j.operations[number]
	d := delivery{o, e.Instance, e.Time}
	if place := h.life.machine.applied; place < len(j.order) {
		if first := j.order[place]; first != d {
			w.violate("total order: at place %d replica %d applied command %d (instance %d, time %d), and another command %d (instance %d, time %d)",
				place, h.id, number, d.instance, d.time, first.number, first.instance, first.time)
		}
		return o
	}
	switch {
	case o.ordered:
		w.violate("no duplication: replica %d applied command %d again", h.id, number)
	case o.withdrawn:
		w.violate("replica %d applied command %d, which was withdrawn", h.id, number)
	case len(j.order) > 0 && e.Time < j.order[len(j.order)-1].time:
		w.violate("the agreed time went back at command %d", number)
	}
	for _, earlier := range o.sender.clients.commands {
		if earlier.ticket < o.ticket && !earlier.ordered {
			w.violate("sender's order: command %d was applied before command %d", number, earlier.number)
		}
	}
	o.ordered = true
	j.order = append(j.order, d)
	w.result.Commands++
	return o
}
