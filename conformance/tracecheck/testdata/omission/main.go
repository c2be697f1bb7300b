// Command omission prints the trace of a first round in which replica 1 does
// not hear replica 3.
package main

import (
	"log"
	"os"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

func main() {
	w := trace.NewWriter(os.Stdout)
	record := func(e trace.Event) {
		if err := w.Write(&e); err != nil {
			log.Fatal(err)
		}
	}
	seats := []trace.Seat{{ID: 1, Incarnation: "a"}, {ID: 2, Incarnation: "b"}, {ID: 3, Incarnation: "c"}}
	var values popuc.Values
	var replicas [4]popuc.Instance
	var messages [4]popuc.Message
	for _, seat := range seats {
		id := popuc.ID(seat.ID)
		record(trace.Event{Kind: trace.Start, Replica: seat.ID, Format: trace.Format,
			Rule: "recoverable", Layer: trace.LayerPOPUC, Incarnation: seat.Incarnation})
		record(trace.Event{Kind: trace.Install, Replica: seat.ID, Instance: 1, Seats: seats})
		values.Put(id, nil)
		replicas[id] = popuc.Instance{Self: id, Members: popuc.FirstN(len(seats))}
		step := replicas[id].Propose()
		messages[id] = step.Message
		record(trace.Event{Kind: trace.Propose, Replica: seat.ID, Instance: 1, Value: popuc.ValueName(id, nil),
			State: values.TraceState(replicas[id].State), To: step.To.Ints()})
	}
	first := &replicas[1]
	first.Receive(messages[2])
	record(trace.Event{Kind: trace.Receive, Replica: 1, Instance: 1, From: 2, Round: 1, State: values.TraceState(first.State)})
	step := first.Timeout()
	record(trace.Event{Kind: trace.Timeout, Replica: 1, Instance: 1, State: values.TraceState(first.State), To: step.To.Ints()})
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
}
