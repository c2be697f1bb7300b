package replica

import (
	"io"
	"sync/atomic"
	"time"
)

// Transfer is the copying of a peer's state. The peer writes it as it goes, so its size is not known beforehand.
type Transfer struct {
	// From is the peer, or 0 if nothing is being copied.
	From    int
	Bytes   uint64
	Elapsed time.Duration
}

// transferGauges follow the bytes of state transfers.
type transferGauges struct {
	sent, received atomic.Uint64
	current        atomic.Pointer[transferStart]
}

type transferStart struct {
	from     int
	at       time.Duration
	received uint64
}

// followTransfer shows a transfer in the status until end is called.
func (r *Replica) followTransfer(from int) (end func()) {
	g := &r.gauges.transfers
	start := &transferStart{from, r.elapsed(), g.received.Load()}
	g.current.Store(start)
	return func() { g.current.CompareAndSwap(start, nil) }
}

func (r *Replica) transferStatus() Transfer {
	g := &r.gauges.transfers
	start := g.current.Load()
	if start == nil {
		return Transfer{}
	}
	return Transfer{From: start.from, Bytes: g.received.Load() - start.received, Elapsed: r.elapsed() - start.at}
}

// meter is a writer that only counts.
type meter struct{ bytes *atomic.Uint64 }

func (m meter) Write(data []byte) (int, error) {
	m.bytes.Add(uint64(len(data)))
	return len(data), nil
}

func (g *transferGauges) receiving(in io.Reader) io.Reader {
	return io.TeeReader(in, meter{&g.received})
}

func (g *transferGauges) sending(out io.Writer) io.Writer { return io.MultiWriter(out, meter{&g.sent}) }
