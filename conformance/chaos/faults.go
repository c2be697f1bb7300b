package chaos

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/scarhw/scarhw/conformance/cluster"
	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

// errNoBite is a fault that had no visible effect, and so tested nothing.
var errNoBite = errors.New("the fault did not bite")

type fault struct {
	name, tool string
	// evidence is what inject or its heal sees before the fault is counted.
	evidence string
	inject   func(context.Context, *strike) (heal func() error, err error)

	needsRoot, needsSmallDisk, takesID bool
	// hitsAll has no one victim, and is never combined with another fault.
	hitsAll bool
	// stopsAll lets no client add data until it is healed.
	stopsAll bool
}

var faults = []fault{
	{name: "kill", tool: "SIGKILL", evidence: "a peer saw it down", inject: kill},
	{name: "kill-all", tool: "SIGKILL", evidence: "every process ended", inject: killAll, hitsAll: true, stopsAll: true},
	{name: "pause", tool: "SIGSTOP", evidence: "a peer saw it down", inject: pause},
	{name: "pause-all", tool: "SIGSTOP", evidence: "none answered a ping", inject: pauseAll, hitsAll: true},
	{name: "loss", tool: "nftables", evidence: "packets were dropped at every replica", inject: lose, needsRoot: true, hitsAll: true},
	{name: "deaf", tool: "nftables", evidence: "it lost its quorum", inject: deafen, needsRoot: true},
	{name: "mute", tool: "nftables", evidence: "a peer saw it down", inject: mute, needsRoot: true},
	{name: "one-link", tool: "nftables", evidence: "that peer saw it down", inject: cutLink, needsRoot: true},
	{name: "large-datagrams", tool: "nftables", evidence: "those were dropped at every replica", inject: loseLargeDatagrams, needsRoot: true, hitsAll: true},
	{name: "full-disk", tool: "tmpfs", evidence: "it said so, and took no write", inject: fillDisk, needsRoot: true, needsSmallDisk: true},
	{name: "all-disks-full", tool: "tmpfs", evidence: "each took no write, yet read, deleted and backed up", inject: fillAllDisks, needsRoot: true, hitsAll: true, stopsAll: true},
	{name: "flipped-bit", tool: "files", evidence: "it found the damage", inject: flipBit},
	{name: "wipe", tool: "files", evidence: "it copied a peer's state", inject: wipe},
	{name: "replace", tool: "member", evidence: "a new member voted, and the old one left", inject: replace, takesID: true},
	{name: "new-address", tool: "member", evidence: "it served no more at the old one", inject: readdress},
	{name: "left-behind", tool: "SIGKILL", evidence: "it missed more than its peers keep in memory", inject: leaveBehind},
	{name: "idle-clients", tool: "prlimit", evidence: "the last of them was turned away", inject: crowd},
	{name: "stuck-log", tool: "pipe", evidence: "it took writes while its log was not read", inject: stopReadingLog},
	{name: "too-much", tool: "Redis", evidence: "a greedy transaction, and data past the quota, were refused", inject: askTooMuch},
}

func (f fault) describe(victim *local.Replica) string {
	if f.hitsAll {
		return f.name
	}
	return fmt.Sprintf("%s: %v", f.name, victim)
}

// strike is one injection. The spared replicas have no fault of their own, and are a quorum.
type strike struct {
	*run
	victim *local.Replica
	spared []*local.Replica
}

// until waits for the evidence that a fault has bitten.
func (s *strike) until(ctx context.Context, witness *local.Replica, evidence func() error) error {
	err := local.Await(ctx, append([]*local.Replica{witness}, s.spared...), evidence)
	if errors.Is(err, local.ErrOutOfPatience) {
		return fmt.Errorf("%w: %w", errNoBite, err)
	}
	return err
}

func (s *strike) untilStatus(ctx context.Context, witness *local.Replica, shows func(admin.Status) bool) error {
	return s.until(ctx, witness, func() error {
		status, err := witness.Status(ctx)
		if err == nil && !shows(status) {
			err = fmt.Errorf("%v reports %+v", witness, status)
		}
		return err
	})
}

func (s *strike) untilSeenDown(ctx context.Context) error {
	return s.untilStatus(ctx, s.spared[0], func(status admin.Status) bool {
		member, listed := status.Member(s.victim.ID)
		return listed && !member.Up
	})
}

func kill(ctx context.Context, s *strike) (func() error, error) {
	if err := local.Kill(s.victim); err != nil {
		return nil, err
	}
	return s.victim.Start, s.untilSeenDown(ctx)
}

func killAll(ctx context.Context, s *strike) (func() error, error) {
	return func() error { return s.Cluster.Start(ctx) }, local.Kill(s.spared...)
}

func pause(ctx context.Context, s *strike) (func() error, error) {
	if err := s.victim.Pause(); err != nil {
		return nil, err
	}
	return s.victim.Resume, s.untilSeenDown(ctx)
}

func pauseAll(ctx context.Context, s *strike) (func() error, error) {
	return func() error { return nil }, cluster.PauseAll(ctx, s.spared, time.Second+s.Hold/2)
}

// filtered drops packets at some replicas, and waits until each has dropped one.
func (s *strike) filtered(ctx context.Context, at, from []*local.Replica, which string) (heal func() error, err error) {
	var filters []filter
	for _, r := range at {
		f, err := s.network.drop(r, from, which)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNoBite, err)
		}
		filters = append(filters, f)
	}
	for i, f := range filters {
		if err := s.until(ctx, at[i], f.bitten); err != nil {
			return nil, err
		}
	}
	return func() (err error) {
		for _, f := range filters {
			err = errors.Join(err, f.remove())
		}
		return err
	}, nil
}

func lose(ctx context.Context, s *strike) (func() error, error) {
	return s.filtered(ctx, s.spared, s.spared, share(5+s.random.IntN(26)))
}

// loseLargeDatagrams is a tunnel that drops them in silence. The limit lets statuses pass, and few frames that relay writes.
func loseLargeDatagrams(ctx context.Context, s *strike) (func() error, error) {
	return s.filtered(ctx, s.spared, s.spared, fmt.Sprint("meta l4proto udp meta length > ", 200+s.random.IntN(40)))
}

// deafen lets the victim be heard, and hear no one.
func deafen(ctx context.Context, s *strike) (func() error, error) {
	heal, err := s.filtered(ctx, []*local.Replica{s.victim}, s.Cluster.Members(), share(100))
	if err != nil {
		return nil, err
	}
	return heal, s.untilStatus(ctx, s.victim, func(status admin.Status) bool { return status.State == admin.NoQuorum })
}

// mute lets the victim hear, and not be heard by the quorum.
func mute(ctx context.Context, s *strike) (func() error, error) { return s.silence(ctx, s.spared) }

func cutLink(ctx context.Context, s *strike) (func() error, error) {
	return s.silence(ctx, s.spared[:1])
}

func (s *strike) silence(ctx context.Context, at []*local.Replica) (func() error, error) {
	heal, err := s.filtered(ctx, at, []*local.Replica{s.victim}, share(100))
	if err != nil {
		return nil, err
	}
	return heal, s.untilSeenDown(ctx)
}

// replace adds a member, and at the heal removes the victim, which is still serving clients.
func replace(ctx context.Context, s *strike) (func() error, error) {
	s.smallDisk[len(s.Cluster.All())+1] = s.smallDisk[s.victim.ID]
	newcomer, err := s.Cluster.Grow()
	if err != nil {
		return nil, err
	}
	err = s.change(ctx, newcomer.ID, true, func(c *admin.Client) error { return c.AddMember(ctx, newcomer.ID, newcomer.Peer) })
	if err = errors.Join(err, newcomer.Start()); err != nil {
		return nil, err
	}
	return func() error {
		if err := s.change(ctx, s.victim.ID, false, func(c *admin.Client) error { return c.RemoveMember(ctx, s.victim.ID) }); err != nil {
			return err
		}
		err := s.untilStatus(ctx, s.victim, func(status admin.Status) bool { return status.State == admin.Removed })
		s.Cluster.Forget(s.victim)
		return errors.Join(err, s.victim.Stop())
	}, local.Serving(ctx, newcomer)
}

// change repeats a change of membership, whose outcome may be unknown, until the list shows it.
func (s *strike) change(ctx context.Context, id int, wanted bool, ask func(*admin.Client) error) error {
	return local.Await(ctx, s.spared, func() error {
		client := s.spared[0].Client(local.Patience / 4)
		defer client.Discard()
		asked := ask(client)
		members, err := client.Members(ctx)
		if _, listed := (admin.Status{Members: members}).Member(id); err != nil || listed != wanted {
			return errors.Join(fmt.Errorf("the members are %+v", members), asked, err)
		}
		return nil
	})
}

// readdress moves the victim to another port, on its own directory.
func readdress(ctx context.Context, s *strike) (func() error, error) {
	address, err := local.FreeAddress()
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(s.victim.Peer)
	_, port, _ := net.SplitHostPort(address)
	address = net.JoinHostPort(host, port)
	err = local.Await(ctx, s.spared, func() error {
		client := s.spared[0].Client(local.Patience / 4)
		defer client.Discard()
		return client.ChangeMember(ctx, "UPDATE", s.victim.ID, address)
	})
	if err == nil {
		err = s.untilStatus(ctx, s.victim, func(status admin.Status) bool { return status.State != admin.Serving })
	}
	return func() error {
		if err := s.victim.Stop(); err != nil {
			return err
		}
		s.Cluster.Move(s.victim, address)
		return s.restart(ctx)
	}, err
}
