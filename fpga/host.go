package fpga

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// MaxQueued is how many bytes of an application's values may wait for its ring.
const MaxQueued = 16 << 20

const defaultHistory = 1 << 16

var (
	// ErrBusy means that too many values are waiting. Nothing was queued.
	ErrBusy = errors.New("too many values are waiting for the card")
	// ErrLeftBehind means that a replica needs decisions that nobody keeps any more.
	ErrLeftBehind = errors.New("this replica is further behind than its peers' history")
)

// Decision is what one unit decided in one instance.
type Decision struct {
	App, Unit int
	Instance  uint64
	Values    []Value // by ascending proposer; not to be changed
}

// HostConfig is a card's configuration, and how its host reaches the rest.
type HostConfig struct {
	Config
	// Send hands a datagram to another replica's host, over any network. It may be lost.
	Send func(to popuc.ID, datagram []byte)
	// Deliver gets each application's decisions by instance, then by unit.
	Deliver func(Decision)
	// Retry is how long recovery waits for an answer: a few round trips between hosts.
	Retry time.Duration
	// History is how many decisions of each unit are kept for peers that lag, or 0 for 65,536.
	History int
}

// Host keeps a card running. When a unit quits, the host settles that instance
// with its peers, by ballots under the recoverable rule, and starts the unit
// again. Votes are held in memory only, so a host that is lost stays lost.
// It is not safe for concurrent use.
type Host struct {
	driver  *Driver
	config  HostConfig
	members popuc.Set
	units   []*unit
	apps    []*application
	now     time.Duration
	halted  bool
	err     error
}

type application struct {
	units  []*unit
	turn   int // the unit whose decision is delivered next
	queued [][]byte
}

// Start opens a card that is fresh from reset, and starts its units at instance 1.
func Start(device Device, config HostConfig) (*Host, error) {
	if config.Send == nil || config.Deliver == nil || config.Retry <= 0 || config.History < 0 {
		return nil, errors.New("a host needs Send, Deliver, a positive Retry and a History of 0 or more")
	}
	driver, err := Open(device, config.Config)
	if err != nil {
		return nil, err
	}
	config.History = cmp.Or(config.History, defaultHistory)
	h := &Host{driver: driver, config: config, members: popuc.FirstN(len(config.Peers))}
	for range config.Groups {
		h.apps = append(h.apps, &application{})
	}
	for index, app := range driver.appOf {
		u := newUnit(h, index, app)
		h.units = append(h.units, u)
		h.apps[app].units = append(h.apps[app].units, u)
		driver.Start(index, 1, config.Boot)
	}
	return h, nil
}

// Submit queues values, all or none, each as long as the card's values. Each is
// delivered exactly once, if this replica lives, but not in the order given.
func (h *Host) Submit(app int, values ...[]byte) error {
	if app < 0 || app >= len(h.apps) {
		return fmt.Errorf("there is no application %d", app)
	}
	for _, value := range values {
		if len(value) != h.driver.shape.ValueBytes {
			return fmt.Errorf("this card's values are %d bytes, not %d", h.driver.shape.ValueBytes, len(value))
		}
	}
	a := h.apps[app]
	if (len(a.queued)+len(values))*h.driver.shape.ValueBytes > MaxQueued {
		return ErrBusy
	}
	for _, value := range values {
		a.queued = append(a.queued, bytes.Clone(value))
	}
	return nil
}

// Shape is how the card was built.
func (h *Host) Shape() Shape { return h.driver.shape }

// Counters reads the card's counters.
func (h *Host) Counters() (Counters, error) { return h.driver.Counters() }

// Step polls the card and does what is due. now is any clock that never goes
// back. After an error the host does nothing more.
func (h *Host) Step(now time.Duration) error {
	if h.err != nil {
		return h.err
	}
	h.now = now
	records, err := h.driver.Poll()
	h.fail(err)
	for _, record := range records {
		h.units[record.Unit].onRecord(record)
	}
	for _, u := range h.units {
		u.step()
	}
	for app, a := range h.apps {
		for h.err == nil && a.units[a.turn].deliver() {
			a.turn = (a.turn + 1) % len(a.units)
		}
		a.queued = a.queued[h.driver.Propose(app, a.queued...):]
	}
	return h.err
}

// Receive takes a datagram from another host. If it is dropped, the error says why.
func (h *Host) Receive(datagram []byte) error {
	var f wire.Frame
	if err := wire.Decode(bytes.Clone(datagram), &f); err != nil {
		return err
	}
	if f.Cluster != h.config.Cluster || !h.members.Without(h.config.Self).Has(f.From) ||
		int(f.Unit) >= len(h.units) || f.Kind < wire.Prepare || f.Kind > wire.Gone {
		return wire.ErrForeign
	}
	if f.Instance == 0 || f.Carried != f.Values || !f.Values.Within(h.members) {
		return wire.ErrMalformed
	}
	for _, proposal := range f.Proposals {
		if len(proposal) != 0 && len(proposal) != h.driver.shape.ValueBytes {
			return wire.ErrMalformed
		}
	}
	if h.err == nil {
		h.units[f.Unit].onFrame(&f)
	}
	return nil
}

// Halt stops every unit for good, and starts no more recovery. Step until
// [Host.Halted] to have the rings account for every frame that was sent.
func (h *Host) Halt() {
	h.halted = true
	for _, u := range h.units {
		h.driver.Fence(u.index, math.MaxUint64)
	}
}

// Halted reports whether every unit is off after Halt.
func (h *Host) Halted() bool {
	for _, u := range h.units {
		if u.on {
			return false
		}
	}
	return h.halted
}

// fail keeps the first error.
func (h *Host) fail(err error) {
	if h.err == nil {
		h.err = err
	}
}
