package sidecar

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/rdb"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// A snapshot is this line, a line of JSON, and the RDB file that the back end wrote.
const snapshotMagic = "scarhw-redis 1\n"

const (
	linkBuffer = 64 << 10
	// dumpPatience is how long a snapshot waits for the one before: the back end writes one at a time.
	dumpPatience = 200 * time.Millisecond
	endMarkSize  = 40
)

type snapshotHead struct {
	state
	// Foreign marks a file whose times are not shifted yet, as it is from a Redis that served clients itself.
	Foreign bool
}

// dump is a snapshot whose file a child of the back end is writing.
type dump struct {
	head []byte
	link *link
	done func()
}

// Snapshot has the back end fork, as it would for a replica of its own.
func (m *Machine) Snapshot() (io.WriterTo, error) {
	if !m.hasState { // so that a cluster is founded without waiting for a back end
		return strings.NewReader(snapshotMagic + "{}\n" + rdb.EmptyFile), nil
	}
	if err := m.Fault(); err != nil {
		return nil, fmt.Errorf("the Redis back end is out of service: %w", err)
	}
	select {
	case m.dumping <- struct{}{}:
	case <-time.After(dumpPatience):
		return nil, errors.New("the Redis back end is writing another snapshot; try again")
	}
	d, err := (*dump)(nil), errClosed
	m.do(func() { d, err = m.worker.snapshot() })
	if err != nil {
		<-m.dumping
		return nil, err
	}
	d.done = func() { <-m.dumping }
	return d, nil
}

func (w *worker) snapshot() (*dump, error) {
	if w.noteChanges(); w.err != nil {
		return nil, w.err
	}
	d, err := w.m.beginDump(snapshotHead{state: w.state})
	if err != nil {
		return nil, err
	}
	// Whatever spoiled the data before the fork shows now.
	if w.probe(); w.err != nil {
		d.link.close()
		return nil, w.err
	}
	return d, nil
}

// beginDump returns once the back end has forked.
func (m *Machine) beginDump(head snapshotHead) (*dump, error) {
	text, err := json.Marshal(head)
	if err != nil {
		return nil, err
	}
	l, err := m.endpoint.dial(m.ctx, linkBuffer)
	if err != nil {
		return nil, err
	}
	if _, err = l.do("REPLCONF", "capa", "eof", "rdb-only", "1"); err == nil {
		_, err = l.Write(resp.AppendRequest(nil, "PSYNC", "?", "-1"))
	}
	if err == nil {
		_, err = l.expectLine("+FULLRESYNC ")
	}
	if err != nil {
		l.close()
		return nil, fmt.Errorf("asking the Redis back end for its data: %w", err)
	}
	return &dump{head: fmt.Appendf(nil, "%s%s\n", snapshotMagic, text), link: l, done: func() {}}, nil
}

// expectLine skips the empty lines by which Redis keeps its replicas waiting, and returns what follows the prefix.
func (l *link) expectLine(prefix string) ([]byte, error) {
	for {
		line, err := l.in.ReadBytes('\n')
		if line = bytes.TrimSpace(line); err != nil {
			return nil, err
		}
		if rest, found := bytes.CutPrefix(line, []byte(prefix)); found {
			return rest, nil
		} else if len(line) > 0 {
			return nil, fmt.Errorf("it answered %.200q", line)
		}
	}
}

// WriteTo copies the file, which ends with a mark that was announced before it.
func (d *dump) WriteTo(out io.Writer) (int64, error) {
	defer d.done()
	defer d.link.close()
	mark, err := d.link.expectLine("$EOF:")
	if err != nil {
		return 0, fmt.Errorf("reading the Redis back end's data: %w", err)
	}
	return io.Copy(out, io.MultiReader(bytes.NewReader(d.head), untilMark{d.link.in, mark}))
}

type untilMark struct {
	in   *bufio.Reader
	mark []byte
}

func (u untilMark) Read(into []byte) (int, error) {
	ahead, err := u.in.Peek(endMarkSize)
	if bytes.Equal(ahead, u.mark) {
		return 0, io.EOF
	} else if err != nil {
		return 0, fmt.Errorf("the Redis back end's data was cut short: %v", err) // not wrapped, as EOF would pass for the end
	}
	// The last bytes may be the start of the mark.
	return u.in.Read(into[:min(len(into), max(1, u.in.Buffered()-endMarkSize))])
}

// Restore fails only for a bad snapshot. A failure of the back end is a fault, which a rebuild mends.
func (m *Machine) Restore(snapshot io.Reader) (err error) {
	in := bufio.NewReaderSize(snapshot, linkBuffer)
	if magic, _ := in.Peek(len(snapshotMagic)); string(magic) != snapshotMagic {
		return errors.New("the snapshot is not of a Redis sidecar, or is from a later release")
	}
	_, _ = in.Discard(len(snapshotMagic)) // it is in the buffer
	m.hasState = true
	var head snapshotHead
	text, err := in.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(text, &head)
	}
	if err == nil {
		m.measured.Store(head.Usage.Last.Bytes)
		m.do(func() { err = m.worker.restore(head, in) })
	}
	return err
}

// erase empties the back end and the state.
func (w *worker) erase() {
	w.forget()
	w.writes = true
	w.must("FLUSHALL", "ASYNC")
	w.must("FCALL", "scarhw_forget", "0")
	w.flush()
}

func (w *worker) restore(head snapshotHead, in *bufio.Reader) error {
	if w.erase(); w.err != nil {
		return nil
	}
	// One key may be larger than any request.
	w.must("CONFIG", "SET", "proto-max-bulk-len", unlimited)
	w.flush()
	var shift int64
	if head.Foreign {
		shift = -deliveryShift
	}
	err := rdb.ReadFile(in, shift, func(e rdb.Entry) error { return w.load(e, head.Foreign) })
	w.must("CONFIG", "SET", "proto-max-bulk-len", settings["proto-max-bulk-len"])
	if w.flush(); w.err != nil {
		return nil
	} else if err != nil {
		w.fail(err)
		return err
	}
	if w.state = head.state; w.Scripts == nil {
		w.Scripts = map[string][]byte{}
	}
	for _, x := range w.Waiters {
		w.blocked.index(x)
	}
	for _, watcher := range w.Watchers {
		if !watcher.Changed {
			w.startWatching(watcher, watcher.Keys)
		}
	}
	return nil
}

func (w *worker) load(e rdb.Entry, foreign bool) error {
	if e.DB < 0 || e.DB >= databases {
		return fmt.Errorf("the snapshot has a key in database %d", e.DB)
	}
	if e.Deadline != 0 {
		if foreign {
			e.Deadline = min(e.Deadline, deadlineShift-1) + deadlineShift
		}
		w.deadlines[e.DB].set(string(e.Key), e.Deadline-deadlineShift)
	}
	w.use(e.DB, w.resp3)
	w.out = resp.AppendRequest(w.out, []byte("RESTORE"), e.Key, strconv.AppendInt(nil, e.Deadline, 10), e.Payload, []byte("ABSTTL"))
	w.writes = true
	if w.push(step{then: func(reply resp.Reply) { w.expectSuccess("RESTORE", reply) }}, nil); len(w.out) >= exchangeBytes {
		w.flush()
	}
	return w.err
}

var unlimited = strconv.Itoa(math.MaxInt >> 1)
