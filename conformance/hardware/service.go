package hardware

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica"
)

// patienceRounds is how long, in simulated rounds, a command may go without any
// other of its replica completing.
const patienceRounds = 2000

// Service replicates state machines on simulated cards. Simulated time passes
// only while a command is under way.
type Service struct {
	// mutex guards the cluster and every Replica.
	mutex    sync.Mutex
	cluster  *cluster
	replicas []*Replica
	err      error

	wake chan struct{}
	done chan struct{}
}

// Replica is one member of a Service. It is a store.Cluster.
type Replica struct {
	service  *Service
	id       popuc.ID
	machine  replica.StateMachine
	commands *fpga.Commands
	agreed   time.Time
	// calls are delivered in this order. The first abandoned have had their error.
	calls      []*call
	abandoned  int
	progressAt time.Duration
}

// call is a command, or with read set a barrier. On the wire it is its
// proposer's time and its data; a barrier is empty.
type call struct {
	read   func(time.Time)
	result any
	err    error
	done   chan struct{}
}

// Serve starts one card for each machine.
func Serve(ctx context.Context, setup Setup, machines ...replica.StateMachine) (*Service, error) {
	if len(setup.Groups) > 1 || !setup.Software.Empty() {
		return nil, errors.New("a service is one application, on cards alone")
	}
	s := &Service{wake: make(chan struct{}, 1), done: make(chan struct{})}
	setup.Replicas = len(machines)
	var err error
	s.cluster, err = startCluster(ctx, setup, func(id popuc.ID, d fpga.Decision) {
		r := s.replicas[id-1]
		s.err = errors.Join(s.err, r.commands.Deliver(d, r.apply))
	})
	if err != nil {
		return nil, err
	}
	for i, n := range s.cluster.cards {
		submit := func(values ...[]byte) error { return n.host.Submit(0, values...) }
		s.replicas = append(s.replicas, &Replica{
			service: s, id: n.id, machine: machines[i], commands: fpga.NewCommands(setup.Shape.ValueBytes, submit),
		})
	}
	go s.run()
	return s, nil
}

// Replica returns the member with the given id, from 1.
func (s *Service) Replica(id int) *Replica { return s.replicas[id-1] }

// Close fails the commands that are under way, stops the cards and returns their counters.
func (s *Service) Close() (counters map[popuc.ID]fpga.Counters, err error) {
	s.mutex.Lock()
	if err = s.err; err == nil {
		s.err = replica.ErrClosed
	}
	s.mutex.Unlock()
	s.rouse()
	<-s.done
	if err == nil {
		err = s.cluster.halt()
	}
	if err == nil {
		counters, err = s.cluster.counters()
	}
	return counters, errors.Join(err, s.cluster.release())
}

func (s *Service) rouse() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Service) run() {
	defer close(s.done)
	for {
		busy, ended := s.step()
		if ended {
			return
		} else if !busy {
			<-s.wake
		}
	}
}

func (s *Service) step() (busy, ended bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	now := s.cluster.elapsed()
	for _, r := range s.replicas {
		switch {
		case s.err != nil:
			r.abandon(s.err)
		case r.abandoned == len(r.calls):
			r.progressAt = now
		case now-r.progressAt > patienceRounds*s.cluster.setup.Round:
			r.abandon(replica.ErrNoQuorum)
		default:
			busy = true
		}
	}
	if !busy {
		return false, s.err != nil
	}
	err := s.cluster.step()
	s.err = errors.Join(s.err, err)
	return true, false
}

func (r *Replica) abandon(cause error) {
	for _, c := range r.calls[r.abandoned:] {
		c.err = fmt.Errorf("%w: %w", replica.ErrOutcomeUnknown, cause)
		close(c.done)
	}
	r.abandoned = len(r.calls)
}

func (r *Replica) apply(from popuc.ID, command []byte) {
	var result any
	if len(command) > 0 {
		if proposed := time.Unix(0, int64(binary.LittleEndian.Uint64(command))); proposed.After(r.agreed) {
			r.agreed = proposed
		}
		result = r.machine.Apply(replica.Command{Data: command[8:], Time: r.agreed, Local: from == r.id})
	}
	if from != r.id {
		return
	}
	c := r.calls[0]
	r.calls, r.progressAt = r.calls[1:], r.service.cluster.elapsed()
	if r.abandoned > 0 {
		r.abandoned--
		return
	}
	if c.result = result; c.read != nil {
		c.read(r.agreed)
	}
	close(c.done)
}

func (r *Replica) begin(command []byte, read func(time.Time)) (*call, error) {
	s := r.service
	s.mutex.Lock()
	defer s.mutex.Unlock()
	err := s.err
	if err == nil {
		err = r.commands.Submit(command)
	}
	switch {
	case errors.Is(err, fpga.ErrTooLarge):
		return nil, fmt.Errorf("%w: %w", replica.ErrNotApplied, replica.ErrTooLarge)
	case errors.Is(err, fpga.ErrBusy):
		return nil, fmt.Errorf("%w: %w", replica.ErrNotApplied, replica.ErrBusy)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", replica.ErrNotApplied, err)
	}
	c := &call{read: read, done: make(chan struct{})}
	r.calls = append(r.calls, c)
	s.rouse()
	return c, nil
}

// Submit proposes a copy of data. A replica's commands are applied in the order of these calls.
func (r *Replica) Submit(_ context.Context, data []byte) (replica.Pending, error) {
	c, err := r.begin(append(binary.LittleEndian.AppendUint64(nil, uint64(time.Now().UnixNano())), data...), nil)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Read calls read at the place of an empty command in the total order.
func (r *Replica) Read(ctx context.Context, read func(agreed time.Time)) error {
	c, err := r.begin(nil, read)
	if err != nil {
		return err
	}
	if _, err = c.Wait(ctx); err == nil {
		return nil
	}
	r.service.mutex.Lock()
	defer r.service.mutex.Unlock()
	select {
	case <-c.done:
		return c.err
	default:
		c.read = nil
		return err
	}
}

func (c *call) Wait(ctx context.Context) (any, error) {
	select {
	case <-c.done:
		return c.result, c.err
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", replica.ErrOutcomeUnknown, ctx.Err())
	}
}
