// Package chaos runs real processes under faults that a quorum can survive, and
// demands that nothing acknowledged is lost and that the cluster heals by itself.
package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/cluster"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	clientsPerReplica = 2
	// The pace keeps the traces to what TLC judges in minutes. Events grow as the square of the replicas.
	tickPerLink = 5 * time.Millisecond
	// The network's addresses end in a replica's id, and every replacement takes a new one.
	largestID = 140
)

// Options describe a run.
type Options struct {
	// Binary is scarhw.
	Binary string
	// Seed fixes the faults, their victims and their lengths, but not the machine's timing.
	Seed uint64
	// Replicas is at least 3. From 5 on, faults overlap.
	Replicas int
	// Duration is how long new faults are started. Each fault runs at least once.
	Duration time.Duration
	// Hold is the longest that a fault is left in place once it has bitten.
	Hold time.Duration
}

// run is the state of one run. Faults are injected from one goroutine.
type run struct {
	*cluster.Trial
	Options
	random *rand.Rand
	// network is nil if the replicas share the machine's loopback, and unavailable then says why.
	network     *network
	unavailable error
	// smallDisk holds the ids whose data is on a tmpfs.
	smallDisk map[int]bool

	bites       map[string]int
	heals       int
	slowestHeal time.Duration
}

// Stage is a whole run, with a row for each fault and each property.
func Stage(options Options) check.Stage {
	return check.Stage{Name: "chaos", Optional: true, Run: func(ctx context.Context, env *check.Env) (err error) {
		if options.Replicas < 3 || options.Replicas > 9 || options.Hold <= 0 {
			return errors.New("chaos needs 3 to 9 replicas, and a hold above 0")
		}
		r := &run{Options: options, random: rand.New(rand.NewPCG(options.Seed, 0)), smallDisk: map[int]bool{}, bites: map[string]int{}}
		if r.network, r.unavailable = newNetwork(); r.network != nil {
			defer r.network.close()
		} else if !errors.Is(r.unavailable, errUnavailable) {
			return r.unavailable
		}
		if r.Trial, err = cluster.NewTrial(env, "chaos"); err != nil {
			return err
		}
		defer func() { err = r.Close(err) }()
		env.Logf("seed %d, %d replicas, for %v", options.Seed, options.Replicas, options.Duration)
		return r.perform(ctx)
	}}
}

func (r *run) perform(ctx context.Context) error {
	for id := 2; id <= r.Replicas; id += 2 {
		r.smallDisk[id] = true
	}
	load := cluster.Load{Seed: r.Seed, Clients: clientsPerReplica * r.Replicas, Tick: tickPerLink * time.Duration(r.Replicas*r.Replicas)}
	if err := r.Start(ctx, r.Replicas, local.Options{Binary: r.Binary, Prepare: r.house}, load); err != nil {
		return err
	}
	err := r.torment(ctx)
	row := check.Row{
		Name: "progress", Checker: "processes", Verdict: check.Holds, Size: fmt.Sprintf("%d replicas, %d heals", r.Replicas, r.heals),
		Note: fmt.Sprintf("all served within %v of each", r.slowestHeal.Round(10*time.Millisecond)),
	}
	if errors.Is(err, errNoBite) {
		row.Verdict = check.NoVerdict
	}
	if r.Report(ctx, row, err); ctx.Err() != nil {
		return context.Cause(ctx)
	}
	r.reportFaults(ctx)
	if err == nil {
		r.Conclude(ctx)
	}
	r.Workload.Stop()
	r.Cluster.Close()
	r.CheckHistory(ctx)
	r.CheckTraces(ctx)
	return nil
}

// house gives a new replica a host of its own. Its client port stays on that
// host's loopback, so clients reach a replica that its peers cannot.
func (r *run) house(replica *local.Replica) error {
	replica.Flags = []string{"--snapshot-after", snapshotAfter, "--quota", quota}
	if r.network == nil {
		return nil
	}
	h, err := r.network.addHost(replica.ID)
	if err != nil {
		return err
	}
	replica.Within, replica.Peer = h.within, net.JoinHostPort(addressOf(replica.ID), "7000")
	replica.Flags = append(replica.Flags, "--allow-unauthenticated=peers")
	if !r.smallDisk[replica.ID] {
		return nil
	}
	if err := os.Mkdir(replica.Data, 0o700); err != nil {
		return err
	}
	return h.within(func() error { return mountSmallDisk(replica.Data) })
}

func (r *run) canInject(f fault) bool { return !f.needsRoot || r.network != nil }

// torment deals the faults like cards, so that all come up equally often.
func (r *run) torment(ctx context.Context) error {
	end := time.Now().Add(r.Duration)
	for first := true; first || time.Now().Before(end); first = false {
		deck := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool {
			return !r.canInject(f) || f.takesID && len(r.Cluster.All()) == largestID
		})
		r.random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		for len(deck) > 0 && (first || time.Now().Before(end)) {
			count, most := 1, 1+r.random.IntN((r.Replicas-1)/2)
			for count < min(most, len(deck)) && !deck[0].hitsAll && !deck[count].hitsAll {
				count++
			}
			if err := r.round(ctx, deck[:count]); err != nil {
				return err
			}
			deck = deck[count:]
		}
	}
	return nil
}

// round injects faults, each at another replica, holds them and heals them.
func (r *run) round(ctx context.Context, hand []fault) error {
	victims, spared := r.chooseVictims(hand)
	hold := time.Duration(1 + r.random.Int64N(int64(r.Hold)))
	var heals []func() error
	var done []string
	failure := func(err error) error { return fmt.Errorf("%s: %w", strings.Join(done, ", then "), err) }
	for i, f := range hand {
		done = append(done, f.describe(victims[i]))
		r.Workload.Rush(ctx)
		r.Note("%s", done[i])
		heal, err := f.inject(ctx, &strike{r, victims[i], spared})
		if err != nil {
			return failure(err)
		}
		heals = append(heals, heal)
	}
	if !hand[0].stopsAll {
		if err := r.Workload.Progress(ctx, spared...); err != nil {
			return failure(fmt.Errorf("the quorum that was spared makes no progress: %w", err))
		}
	}
	if err := local.Sleep(ctx, hold); err != nil {
		return err
	}
	r.Workload.Rush(ctx)
	r.Workload.Recorder.Fault("heal")
	healed := time.Now()
	for i, heal := range heals {
		if err := heal(); err != nil {
			return failure(err)
		}
		r.bites[hand[i].name]++
	}
	if err := r.recovered(ctx); err != nil {
		return failure(fmt.Errorf("after the heal: %w", err))
	}
	r.heals, r.slowestHeal = r.heals+1, max(r.slowestHeal, time.Since(healed))
	return nil
}

func (r *run) recovered(ctx context.Context) error {
	members := r.Cluster.Members()
	if err := local.Serving(ctx, members...); err != nil {
		return err
	}
	return r.Workload.Progress(ctx, members...)
}

func (r *run) chooseVictims(hand []fault) (victims, spared []*local.Replica) {
	spared = r.Cluster.Members()
	r.random.Shuffle(len(spared), func(i, j int) { spared[i], spared[j] = spared[j], spared[i] })
	for _, f := range hand {
		if f.hitsAll {
			return []*local.Replica{nil}, spared
		}
		// A hand is shorter than half of the members, so a small disk is left.
		i := slices.IndexFunc(spared, func(m *local.Replica) bool { return !f.needsSmallDisk || r.smallDisk[m.ID] })
		victims = append(victims, spared[i])
		spared = slices.Delete(spared, i, i+1)
	}
	return victims, spared
}

func (r *run) reportFaults(ctx context.Context) {
	for _, f := range faults {
		row := check.Row{Name: f.name, Checker: f.tool, Size: fmt.Sprintf("%d x", r.bites[f.name]), Verdict: check.Holds, Note: f.evidence}
		switch {
		case !r.canInject(f):
			row.Verdict, row.Note = check.NotRun, r.unavailable.Error()
		case r.bites[f.name] == 0:
			row.Verdict, row.Note = check.NoVerdict, "the run ended first"
		}
		r.Report(ctx, row, nil)
	}
}
