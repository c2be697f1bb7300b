package replica

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/transport"
	"golang.org/x/sync/semaphore"
)

// environment is the package's only way to clocks, randomness, goroutines, sockets
// and waiting, so that a simulation can run the same code from one seed.
// The zero environment is the real one.
type environment struct {
	simulated seam.Process

	goroutines sync.WaitGroup
	// simulatedTasks counts what goroutines would.
	simulatedTasks atomic.Int32
}

func init() {
	seam.NodeStatus = func(replica any) poptob.Status { return replica.(*Replica).nodeStatus() }
}

func simulationOf(machine StateMachine) seam.Process {
	if hosted, ok := machine.(seam.Hosted); ok {
		return hosted.Process()
	}
	return nil
}

// now is for measuring durations.
func (e *environment) now() time.Time {
	if e.simulated != nil {
		return e.simulated.Now()
	}
	return time.Now()
}

func (e *environment) since(start time.Time) time.Duration {
	if e.simulated != nil {
		return e.simulated.Now().Sub(start)
	}
	return time.Since(start)
}

func (e *environment) lastBeat() time.Time {
	if e.simulated != nil {
		return e.simulated.Now()
	}
	return beat.Last()
}

func (e *environment) clock(start time.Time) poptob.Clock {
	if e.simulated != nil {
		return poptob.Clock{Elapsed: e.since(start), UnixMicro: e.simulated.UnixMicro()}
	}
	now := time.Now()
	return poptob.Clock{Elapsed: now.Sub(start), UnixMicro: now.UnixMicro()}
}

func (e *environment) random() uint64 {
	if e.simulated != nil {
		return e.simulated.Random()
	}
	return rand.Uint64()
}

// spawn starts a goroutine that join waits for.
func (e *environment) spawn(task func()) {
	if e.simulated == nil {
		e.goroutines.Go(task)
		return
	}
	e.simulatedTasks.Add(1)
	e.simulated.Go(func() {
		task()
		e.simulatedTasks.Add(-1)
	})
}

func (e *environment) join() {
	if e.simulated != nil {
		e.simulated.Until(func() bool { return e.simulatedTasks.Load() == 0 }, seam.Forever)
	}
	e.goroutines.Wait()
}

func (e *environment) listen(config transport.Config) (transport.Network, error) {
	if e.simulated != nil {
		return transport.Simulate(config, e.simulated), nil
	}
	sockets, err := transport.Listen(config)
	if err != nil {
		return nil, err
	}
	return sockets, nil
}

func (e *environment) diskOptions(options disk.Options) disk.Options {
	if p := e.simulated; p != nil {
		options.FS, options.Random, options.Go, options.SegmentSize = p.Files(), p.Random, e.spawn, p.SegmentSize()
	}
	return options
}

func (e *environment) nodeConfig(config poptob.Config) poptob.Config {
	if e.simulated != nil {
		e.simulated.Configure(&config)
	}
	return config
}

// observe shows an effect to a simulation, which also keeps the trace. It reports whether that is all there is to do.
func (e *environment) observe(effect *poptob.Effect) (done bool) {
	if e.simulated == nil {
		return false
	}
	e.simulated.Observe(effect)
	return effect.Kind == poptob.Record
}

// sleep reports false if stop is closed first.
func (e *environment) sleep(duration time.Duration, stop <-chan struct{}) bool {
	if e.simulated != nil {
		return !e.simulated.Until(func() bool { return isClosed(stop) }, duration)
	}
	return ringsFirst(time.After(duration), stop)
}

// sleepToBeat is sleep until the next multiple of interval.
func (e *environment) sleepToBeat(interval time.Duration, stop <-chan struct{}) bool {
	if e.simulated != nil {
		return e.sleep(interval, stop)
	}
	return ringsFirst(beat.Next(interval), stop)
}

func ringsFirst(timer <-chan time.Time, stop <-chan struct{}) bool {
	select {
	case <-stop:
		return false
	case <-timer:
		return true
	}
}

// acquire waits for room, and reports false if the context ends or the deadline passes first.
func (e *environment) acquire(ctx context.Context, room *semaphore.Weighted, weight int64, deadline time.Time) (acquired bool) {
	if e.simulated != nil {
		e.simulated.Until(func() bool {
			acquired = room.TryAcquire(weight)
			return acquired || ctx.Err() != nil
		}, max(0, -e.since(deadline)))
		return acquired
	}
	waiting, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	return room.Acquire(waiting, weight) == nil
}

// receive takes a value from a channel that is buffered or closed, unless stop or
// alsoStop is closed first. Either may be nil.
func receive[T any](e *environment, from <-chan T, stop, alsoStop <-chan struct{}) (value T, received bool) {
	if e.simulated != nil {
		return receiveSimulated(e.simulated, from, stop, alsoStop)
	}
	select {
	case value = <-from:
		return value, true
	case <-stop:
	case <-alsoStop:
	}
	return value, false
}

// receiveSimulated stands apart so that its closure costs a real replica no allocation.
func receiveSimulated[T any](p seam.Process, from <-chan T, stop, alsoStop <-chan struct{}) (value T, received bool) {
	p.Until(func() bool {
		select {
		case value = <-from:
			received = true
		default:
		}
		return received || isClosed(stop) || isClosed(alsoStop)
	}, seam.Forever)
	return value, received
}

// send puts a value into a buffered channel, unless stop is closed or the timeout passes first.
func send[T any](e *environment, to chan<- T, value T, stop <-chan struct{}, timeout time.Duration) (sent bool) {
	if e.simulated != nil {
		e.simulated.Until(func() bool {
			select {
			case to <- value:
				sent = true
			default:
			}
			return sent || isClosed(stop)
		}, timeout)
		return sent
	}
	var late <-chan time.Time
	if timeout != forever {
		late = time.After(timeout)
	}
	select {
	case to <- value:
		return true
	case <-stop:
	case <-late:
	}
	return false
}

const forever = seam.Forever

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}
