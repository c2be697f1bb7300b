package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/zookeeper"
)

// engines is the state machine of a server: the ZooKeeper tree beside the Redis engine.
type engines struct {
	redis *store.Engine
	*zookeeper.Machine
}

func newEngines() engines {
	redis := store.NewEngine()
	return engines{redis, zookeeper.NewMachine(redis)}
}

// run gives a local command's reply in the words of the model.
func (e engines) run(cmd replica.Command) string {
	result := e.Apply(cmd)
	if !cmd.Local {
		return ""
	}
	if reply, isRedis := result.(fmt.Stringer); isRedis {
		return reply.String()
	}
	return treeReply(result)
}

// machine is one replica's engines, with every call to them judged.
type machine struct {
	engines
	p *process
	position
	// acknowledged is the chain after the last command whose caller got a result here.
	acknowledged uint64
	watcher      *watcher
}

// position is what the simulator adds to a snapshot.
type position struct {
	// applied counts the commands so far, and chain is a hash of them.
	applied int
	chain   uint64
	// taint is 0 unless the state was made to diverge, and then says how.
	taint uint64
}

func newMachine(p *process) *machine { return &machine{engines: newEngines(), p: p} }

// Process implements [seam.Hosted].
func (m *machine) Process() seam.Process { return m.p }

// Apply implements [replica.StateMachine].
func (m *machine) Apply(cmd replica.Command) any {
	w := m.p.w
	o := w.clients.operationOf(cmd.Data)
	if o == nil {
		w.unsafe("no creation: replica %d applied %.40q, which nobody submitted", m.p.id, cmd.Data)
		return nil
	}
	cmd.Data = o.payload(cmd.Data)
	m.judgeDelivery(o, cmd)
	reply := m.run(o.asRun(cmd))
	m.applied, m.chain = m.applied+1, w.order.link(m.chain, o)
	if cmd.Local {
		o.after = m.position
	}
	m.judgeDigest()
	m.judgeWatcher()
	return reply
}

// asRun is the command as the engines get it.
func (o *operation) asRun(cmd replica.Command) replica.Command {
	if o.roaming != nil && o.roaming.tight {
		cmd.Quota = 1
	}
	return cmd
}

func (m *machine) judgeDigest() {
	if w := m.p.w; !w.lineage.split && m.taint == 0 && m.Digest() != w.order.places[m.applied].digest {
		w.unsafe("after %d commands replica %d has another digest than engines that were never restored", m.applied, m.p.id)
	}
}

// Snapshot implements [replica.StateMachine].
func (m *machine) Snapshot() (io.WriterTo, error) {
	state, err := m.engines.Snapshot()
	return &snapshot{m.p, m.position, state}, err
}

type snapshot struct {
	p *process
	position
	state io.WriterTo
}

// WriteTo first lets commands go by, which must not show in it.
func (s *snapshot) WriteTo(out io.Writer) (int64, error) {
	w := s.p.w
	s.p.sleep(w.upTo(2 * time.Millisecond >> w.random.IntN(8)))
	var written bytes.Buffer
	if _, err := s.state.WriteTo(&written); err != nil {
		w.violate("replica %d cannot write its state: %v", s.p.id, err)
	}
	w.result.Snapshots++
	w.judgeSnapshot(s.position, written.Bytes())
	header := snapshotHeader{Applied: uint64(s.applied), Chain: s.chain, Taint: s.taint, Size: uint64(written.Len())}
	if err := binary.Write(out, binary.LittleEndian, header); err != nil {
		return 0, err
	}
	if w.bulky {
		if _, err := out.Write(ballast[:]); err != nil {
			return 0, err
		}
		s.p.sleep(w.upTo(4 * time.Millisecond))
	}
	return written.WriteTo(out)
}

// snapshotHeader has a position, and the size of the engines' part, which comes last.
type snapshotHeader struct{ Applied, Chain, Taint, Size uint64 }

// ballast makes a snapshot longer than one chunk of its stream, so that a fault can fall between two.
var ballast [64 << 10]byte

// Restore implements [replica.StateMachine].
func (m *machine) Restore(in io.Reader) error {
	p, w := m.p, m.p.w
	var header snapshotHeader
	if err := binary.Read(in, binary.LittleEndian, &header); err != nil {
		return err
	}
	state, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	if w.bulky {
		state = state[min(len(ballast), len(state)):]
	}
	if uint64(len(state)) != header.Size {
		w.violate("replica %d was given %d bytes of a state of %d as the whole", p.id, len(state), header.Size)
	}
	if err := m.engines.Restore(bytes.NewReader(state)); err != nil {
		return err
	}
	before := m.position
	m.position = position{int(header.Applied), header.Chain, header.Taint}
	if p.replica != nil {
		m.judgeInstall(before)
	}
	m.noteTaint()
	m.judgeDigest()
	for key := range storeKeys {
		m.judgeKey(key, epochStart, epochStart)
	}
	if m.applied > 0 && w.oneIn(4) {
		m.judgeState()
	}
	return nil
}

func (m *machine) judgeInstall(before position) {
	p, w := m.p, m.p.w
	w.result.Installs++
	p.log.instance = p.look().Instance
	p.voter.written, p.voter.durable = p.log.instance, p.log.instance
	if !w.order.continues(m.chain, m.acknowledged) && p.voter.forgotten == 0 {
		w.violate("replica %d installed a state that lacks a write which it had acknowledged", p.id)
	}
	if m.applied < before.applied {
		w.unsafe("replica %d installed a state of %d commands over one of %d", p.id, m.applied, before.applied)
	}
}

// judgeState holds the whole state against the model and every other snapshot of that place.
func (m *machine) judgeState() { m.p.w.judgeSnapshot(m.position, m.p.w.bytesOf(m.engines)) }

// judgeKey compares what a read finds under one key with the model. The agreed
// time stands still between commands, so a key may have expired by the clock alone.
func (m *machine) judgeKey(key int, agreed, clock time.Time) {
	w := m.p.w
	if w.lineage.split || m.taint != 0 {
		return
	}
	model, query := w.order.places[m.applied].store, readsOf(key)
	got, answered := seam.QueryByClock(m.redis, agreed, clock, query.encode())
	if model.keys[key].expired(max(agreed.UnixMilli(), clock.UnixMilli())) {
		if answered {
			w.unsafe("replica %d read key %d, which has expired, without a command", m.p.id, key)
		}
		return
	}
	if want := model.apply(query, agreed.UnixMilli(), m.applied); got != want {
		w.unsafe("after %d commands replica %d reads key %d as %q, and the model as %q", m.applied, m.p.id, key, got, want)
	}
}

// diverge changes a key that no client uses, in a way that depends on percent. That
// moves the revisions too, so transactions may end otherwise. Counters stay right.
func (m *machine) diverge(percent int) {
	how := uint64(percent + 1)
	if percent%2 == 1 {
		how += uint64(m.p.id) << 8
	}
	command := store.Encode("set", "stray", strconv.FormatUint(how, 10))
	if percent%3 == 0 {
		command = store.Encode("hset", "strays", "field", strconv.FormatUint(how, 10))
	}
	m.redis.Apply(replica.Command{Data: command, Time: time.UnixMilli(0)})
	m.taint = how
	m.noteTaint()
}

func (m *machine) noteTaint() {
	if tainted := m.p.w.order.tainted; m.taint != 0 {
		tainted[m.taint] = tainted[m.taint].With(m.p.id)
	}
}

// judgeAudit demands a cause for each verdict on a state.
func (p *process) judgeAudit(e *poptob.Effect) {
	w := p.w
	p.doubtedAt = w.now
	everTainted, outvoted := 0, false
	for _, holders := range w.order.tainted {
		everTainted += holders.Intersect(e.Peers.With(p.id)).Len()
		outvoted = outvoted || e.Peers.Within(holders)
	}
	switch {
	case e.Kind == poptob.Confirmed:
		p.doubtedAt = 0
	case everTainted == 0:
		w.unsafe("replica %d takes its state to differ from that of %v, and none was made to", p.id, e.Peers)
	case e.Kind == poptob.Disputed:
	case p.knowsVoters(e.Instance+1) && e.Peers.Len() < p.view.voters.Quorum():
		w.unsafe("replica %d gives up its state on the word of %v, who are no quorum", p.id, e.Peers)
	case p.machine.taint == 0 && !outvoted && !w.order.wasTainted(p.id):
		w.unsafe("replica %d gives up a right state, though %v do not agree on another", p.id, e.Peers)
	}
	if e.Kind == poptob.Diverged {
		p.disk.outvoted = true
		w.result.Diverged++
	}
}
