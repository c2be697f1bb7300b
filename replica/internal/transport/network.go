package transport

import (
	"io"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// Network is what a replica needs of a [Transport], or of one that [Simulate] made.
type Network interface {
	Start()
	Close()
	SetSeats(seats map[popuc.ID]string)
	Refusal(id popuc.ID) *Refusal
	Totals() *Counts

	Send(to popuc.Set, frame []byte, bulk bool)
	Flush()
	Wait(deadline time.Time)
	Wake()
	Drain(receive func(frame []byte))
	Pull(id popuc.ID, read func(io.Reader) error) error
}

// Totals are the counts so far.
func (t *Transport) Totals() *Counts { return &t.Counts }
