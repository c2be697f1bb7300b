package hardware

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

// serveStore runs three replicas of the store on cards, and returns a Redis client of each.
func serveStore(t *testing.T, setup Setup) (*Service, []*store.Engine, []*redis.Client) {
	engines := []*store.Engine{store.NewEngine(), store.NewEngine(), store.NewEngine()}
	setup.Early, setup.Heartbeats = true, false
	service, err := Serve(t.Context(), setup, engines[0], engines[1], engines[2])
	must(t, err)
	var clients []*redis.Client
	for i, engine := range engines {
		server, err := store.NewServer(service.Replica(i+1), engine, store.Options{})
		must(t, err)
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		served := make(chan error, 1)
		go func() { served <- server.Serve(listener) }()
		client := redis.NewClient(&redis.Options{Addr: listener.Addr().String(), MaxRetries: -1, ReadTimeout: -1, WriteTimeout: -1})
		clients = append(clients, client)
		t.Cleanup(func() { must(t, errors.Join(client.Close(), server.Shutdown(context.Background()), <-served)) })
	}
	return service, engines, clients
}

func operate(ctx context.Context, recorder *history.Recorder, id int, client *redis.Client, random *rand.Rand) error {
	key := fmt.Sprint("key", random.IntN(2))
	// Most of these take several values.
	text := fmt.Sprint(random.Uint32(), strings.Repeat("-", random.IntN(200)))
	var call history.Call
	var result history.Value
	var err error
	switch random.IntN(4) {
	case 0:
		call = recorder.Invoke(id, history.Write(key, text))
		err = client.Set(ctx, key, text, 0).Err()
	case 1:
		call = recorder.Invoke(id, history.Append(key, text))
		reply := client.Append(ctx, key, text)
		result, err = history.Int(reply.Val()), reply.Err()
	default:
		call = recorder.Invoke(id, history.Read(key))
		reply := client.Get(ctx, key)
		if !errors.Is(reply.Err(), redis.Nil) {
			result, err = history.Text(reply.Val()), reply.Err()
		}
	}
	if err == nil {
		call.OK(result)
	}
	return err
}

func TestTheStoreIsLinearizableOnCardsThatQuitAndRecover(t *testing.T) {
	for name, shape := range map[string]func(*Setup){"vanilla": func(*Setup) {}, "pipelined": func(s *Setup) { s.Shape = Pipelined }} {
		t.Run(name, func(t *testing.T) {
			setup := DefaultSetup()
			shape(&setup)
			setup.Faults = []sim.Fault{omit(2, 0, Forever), omit(100, 100*us, 60*us), {Kind: sim.Kill, At: 300 * us, For: 80 * us, Who: []int{2}}}
			service, engines, clients := serveStore(t, setup)

			var recorder history.Recorder
			var group errgroup.Group
			for id := range 6 {
				group.Go(func() (err error) {
					random := rand.New(rand.NewPCG(1, uint64(id)))
					for i := 0; i < 30 && err == nil; i++ {
						err = operate(t.Context(), &recorder, id, clients[id%3], random)
					}
					return err
				})
			}
			must(t, group.Wait())
			digests := map[uint64]bool{}
			for i, engine := range engines {
				must(t, service.Replica(i+1).Read(t.Context(), func(time.Time) { digests[engine.Digest()] = true }))
			}
			counters, err := service.Close()
			must(t, err)

			result, err := history.Check(recorder.History(), 10*time.Minute)
			must(t, err)
			t.Log(result)
			if result.Verdict != history.Linearizable || len(digests) != 1 || total(Result{Counters: counters}, quits) < 3 {
				t.Errorf("%v; %d different states; counters %+v", result, len(digests), counters)
			}
		})
	}
}

func TestWithoutAQuorumACommandFailsAndItsOutcomeIsUnknown(t *testing.T) {
	setup := DefaultSetup()
	setup.Faults = []sim.Fault{Crash(2, 0), Crash(3, 0)}
	service, _, _ := serveStore(t, setup)
	pending, err := service.Replica(1).Submit(t.Context(), store.Encode("SET", "k", "v"))
	must(t, err)
	if _, err := pending.Wait(t.Context()); !errors.Is(err, replica.ErrOutcomeUnknown) || !errors.Is(err, replica.ErrNoQuorum) {
		t.Errorf("got %v", err)
	}
	_, err = service.Close()
	must(t, err)
	if _, err := service.Replica(1).Submit(t.Context(), nil); !errors.Is(err, replica.ErrNotApplied) || !errors.Is(err, replica.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
