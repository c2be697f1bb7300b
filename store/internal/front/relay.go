package front

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/sidecar"
)

// maxRelayed bounds the requests of a batch, whose replies are all in memory at once.
const maxRelayed = 256

// relay is a connection's state when the data is in a Redis back end, not in the engine.
type relay struct {
	machine *sidecar.Machine
	// command is that of the request being dispatched.
	command *sidecar.Command

	// batch holds count requests that have yet to run.
	batch          []byte
	count          int
	needsConsensus bool
	// first is the first of them, for the slow log. It points into the stream's buffer.
	first [][]byte

	// watchID names the watch that the cluster holds for this connection, if any.
	watchID uint64
	timer   *time.Timer
	mail    *mailbox
}

// relayed stands for any command that goes to the back end.
var relayed = &localCommand{name: "relayed"}

// relayCommands are local commands that only a sidecar has, or that it runs otherwise.
var relayCommands = map[string]*localCommand{}

func init() {
	for _, command := range append([]localCommand{
		{"exec", 1, neverQueued, relayExec},
		{"watch", -2, neverQueued, relayWatch},
	}, pubsubCommands...) {
		relayCommands[command.name] = &command
	}
}

// NewRelayServer returns a server for a cluster whose state machine is a sidecar.
func NewRelayServer(cluster Cluster, machine *sidecar.Machine, options Options) (*Server, error) {
	s, err := newServer(cluster, options)
	if err != nil {
		return nil, err
	}
	s.machine, s.audience = machine, newAudience()
	machine.SetAudience(s.audience)
	return s, nil
}

func newRelay(machine *sidecar.Machine) *relay {
	if machine == nil {
		return nil
	}
	r := &relay{machine: machine, timer: time.NewTimer(time.Hour)}
	r.timer.Stop()
	return r
}

func (c *conn) resolve(args [][]byte) (*localCommand, *engine.Command, error) {
	if c.relay == nil {
		return resolve(args)
	}
	local, err := c.relay.resolve(args)
	if err == nil {
		err = c.checkSubscribed(local)
	}
	return local, nil, err
}

func (r *relay) resolve(args [][]byte) (_ *localCommand, err error) {
	if local := engine.ByName(relayCommands, args[0]); local != nil {
		return local, engine.CheckArity(local.name, local.arity, args)
	}
	if local := engine.ByName(localCommands, args[0]); local != nil && local.name != "command" || isHTTP(args[0]) {
		local, _, err = resolve(args)
		return local, err
	}
	switch r.command, err = r.machine.Lookup(args); {
	case err != nil:
		return nil, err
	case r.command == nil:
		return nil, notRedis(args)
	case r.command.Barred():
		return nil, barred(r.command.Name())
	}
	return relayed, nil
}

func barred(name string) error {
	parent, _, _ := strings.Cut(name, "|")
	reason := "it would break replication, or reach the back end's host"
	switch given := unsupported[parent]; {
	case parent == "function" || strings.HasPrefix(parent, "fcall"):
		reason = "functions are not replicated; use EVAL"
	case parent == "object":
		reason = "reads are not replicated, so accesses are not tracked"
	case given != nil && !strings.Contains(*given, "engine"):
		reason = *given
	}
	return resp.Errorf("ERR unsupported command '%s': %s", strings.ToUpper(strings.ReplaceAll(name, "|", " ")), reason)
}

func (c *conn) relayHeader(batch []byte, op sidecar.Op, id uint64) []byte {
	return sidecar.AppendHeader(batch, sidecar.Header{Op: op, RESP3: c.out.RESP3, ID: id})
}

func (c *conn) candidates(db int, args [][]byte) [][]byte {
	r, room := c.relay, c.server.options.MaxRequestBytes/2-sizeOf(args, relayedArgOverhead)
	return r.machine.Candidates(c.server.ctx, r.command, db, args, room, r.timer)
}

// relayRequest adds a request to the batch. It is copied, so the parser's buffer is free.
func (c *conn) relayRequest(args [][]byte) {
	r, options := c.relay, &c.server.options
	if timeout, blocks := r.command.Blocks(args); blocks {
		c.runRelayed()
		c.block(args, timeout)
		return
	}
	candidates := c.candidates(c.db, args)
	if len(r.batch)+sizeOf(args, relayedArgOverhead)+sizeOf(candidates, relayedArgOverhead) > min(maxBatchBytes, options.MaxRequestBytes) {
		c.runRelayed()
	}
	if r.count == 0 {
		r.batch = c.relayHeader(r.batch[:0], sidecar.Run, 0)
		r.first = slices.Clone(args)
	}
	r.batch = sidecar.AppendRequest(r.batch, c.db, args, candidates)
	r.needsConsensus = r.needsConsensus || r.command.NeedsConsensus(args)
	if r.count++; r.count >= min(maxRelayed, options.MaxPipelineDepth) {
		c.runRelayed()
	}
}

func (c *conn) runRelayed() {
	r := c.relay
	if r.count == 0 {
		return
	}
	began := time.Now()
	job, err := c.perform(r.batch, r.needsConsensus)
	left := r.count
	for err == nil && len(job.Rest) > 0 && !c.quit {
		c.out.Buf, left = append(c.out.Buf, job.Replies...), left-job.Answered
		c.flushIfFull()
		job, err = c.perform(append(r.batch[:sidecar.HeaderSize], job.Rest...), false)
	}
	c.timed(began, kindOf(r.needsConsensus), r.first, r.count)
	r.first = nil
	if err != nil {
		c.replyFailure(err, left)
	} else {
		c.out.Buf = append(c.out.Buf, job.Replies...)
	}
	if r.batch, r.count, r.needsConsensus = r.batch[:0], 0, false; cap(r.batch) > 2*usualBuffer {
		r.batch = nil
	}
	c.flushIfFull()
}

// perform runs a batch, without consensus if it can.
func (c *conn) perform(batch []byte, needsConsensus bool) (job *sidecar.Job, err error) {
	r, s := c.relay, c.server
	if !needsConsensus {
		if err := c.read(func(time.Time) { job = r.machine.Query(batch) }); err != nil {
			return nil, err
		}
		if c.pipe.failure = r.machine.Wait(s.ctx, job, r.timer); c.pipe.failure != nil {
			return nil, clusterError{cause: c.pipe.failure}
		}
		if !job.Stale {
			return job, nil
		}
	}
	if c.pipe.failure != nil {
		return nil, clusterError{cause: c.pipe.failure}
	}
	if job, err = s.relay(batch); err == nil {
		err = r.machine.Wait(s.ctx, job, r.timer)
	}
	if err != nil {
		return nil, c.submitFailed(err)
	}
	return job, nil
}

func (s *Server) relay(batch []byte) (*sidecar.Job, error) {
	s.count.submits.Add(1)
	pending, err := s.cluster.Submit(s.ctx, batch)
	if err != nil {
		return nil, err
	}
	value, err := pending.Wait(s.ctx)
	if job, ok := value.(*sidecar.Job); ok || err != nil {
		return job, err
	}
	return nil, fmt.Errorf("the cluster returned a %T and not the sidecar's job", value)
}

// release ends a watch or a wait, and does not wait for that. If it fails, the cluster drops them later by itself.
func (c *conn) release(op sidecar.Op, id uint64) {
	c.server.count.submits.Add(1)
	_, _ = c.server.cluster.Submit(c.server.ctx, c.relayHeader(nil, op, id))
}

// fill waits for more input.
func (c *conn) fill() error {
	if c.relay == nil {
		return c.stream.fill()
	}
	c.releaseWatch()
	for c.relay.mail != nil {
		if err := c.sendMail(); err != nil {
			return err
		}
		if err := c.stream.fill(); !c.stream.wasInterrupted(err) {
			return err
		}
	}
	return c.stream.fill()
}

func (c *conn) endRelay() {
	if c.relay != nil {
		c.txn = transaction{}
		c.releaseWatch()
		c.server.audience.removeAll(c.relay.mail)
	}
}
