package mirror

import (
	"fmt"
	"log/slog"
	"slices"

	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// maxMultiBytes keeps a multi well within the frames that a ZooKeeper takes.
const (
	maxMultiBytes = 256 << 10
	partOverhead  = 64
)

// link is one connection to the back end.
type link struct {
	*Mirror
	conn  *client.Conn
	log   *slog.Logger
	owner string
	queue *queue
	// self is the mirror's entry in every ACL, if it has credentials.
	self jute.ACL
	// zxid is the back end's latest. Foreign is set when someone else has taken one.
	zxid    int64
	foreign bool
	warned  bool
}

// do pipelines requests, and accounts for the back end's zxids.
func (l *link) do(requests ...jute.Request) ([]client.Reply, error) {
	replies, err := l.conn.Do(requests...)
	for i, reply := range replies {
		if requests[i].Op.Writes() {
			l.zxid++
		}
		if requests[i].Op != jute.Auth {
			l.foreign = l.foreign || reply.Zxid != l.zxid
			l.zxid = reply.Zxid
		}
	}
	return replies, err
}

// must fails unless every request succeeds.
func (l *link) must(requests ...jute.Request) error {
	replies, err := l.do(requests...)
	for i, reply := range replies {
		q, code := requests[i], reply.Code
		if q.Op == jute.Multi && code == jute.OK {
			q, code = failedPart(q, &reply.Body)
		}
		if code != jute.OK {
			return fmt.Errorf("it answered %v for %q", code, q.Path)
		}
	}
	return err
}

func failedPart(multi jute.Request, body *jute.Reader) (jute.Request, jute.Code) {
	for _, part := range multi.Parts {
		if body.PartHeader().Op != jute.Failure {
			break
		}
		if code := jute.Code(body.Int32()); code != jute.OK {
			return part, code
		}
	}
	return multi, jute.OK
}

// aclOf lets only the mirror write, and those read who may read the node in the tree.
// A mirror with no credentials could not manage such nodes, so it leaves all open.
func (l *link) aclOf(n *tree.Node) []jute.ACL {
	readers := slices.DeleteFunc(n.ACL(), func(entry jute.ACL) bool { return entry.Perms&jute.MayRead == 0 })
	if l.credentials == "" {
		if !l.warned && !slices.ContainsFunc(readers, func(entry jute.ACL) bool { return entry.Scheme == "world" }) {
			l.warned = true
			l.log.Warn("anyone can read protected nodes in the back end, since its URL has no user and password", "path", n.Path)
		}
		return []jute.ACL{jute.Anyone(jute.MayAll)}
	}
	list := []jute.ACL{l.self}
	for _, entry := range readers {
		if entry.Perms = jute.MayRead; !slices.Contains(list, entry) {
			list = append(list, entry)
		}
	}
	return list
}

// plan is a run of writes. It packs them into multis, since each write costs the back end a sync.
type plan struct {
	requests []jute.Request
	// room is what the last request, a multi, can still take.
	room   int
	writes int
}

func (p *plan) add(q jute.Request) {
	q.Version = jute.AnyVersion
	p.writes++
	size := partOverhead + len(q.Path) + len(q.Data)
	for _, entry := range q.ACL {
		size += partOverhead + len(entry.ID)
	}
	switch {
	case q.Op == jute.Create && size > maxMultiBytes && q.Data != nil: // with our ACL it might not fit a frame
		p.add(jute.Request{Op: jute.Create, Path: q.Path, ACL: q.ACL})
		p.add(jute.Request{Op: jute.SetData, Path: q.Path, Data: q.Data})
	case q.Op == jute.SetACL || size > maxMultiBytes:
		p.requests, p.room = append(p.requests, q), 0
	default:
		if size > p.room {
			p.requests, p.room = append(p.requests, jute.Request{Op: jute.Multi}), maxMultiBytes
		}
		multi := &p.requests[len(p.requests)-1]
		multi.Parts, p.room = append(multi.Parts, q), p.room-size
	}
}

// write returns the request that gives the back end one aspect of a node.
func (l *link) write(op jute.Op, n *tree.Node) jute.Request {
	q := jute.Request{Op: op, Path: n.Path}
	if op == jute.Create || op == jute.SetData {
		q.Data = n.Data
	}
	if op == jute.Create || op == jute.SetACL {
		q.ACL = l.aclOf(n)
	}
	return q
}

func (l *link) carryOut(p *plan) error {
	const inFlight = 16
	for some := range slices.Chunk(p.requests, inFlight) {
		if err := l.must(some...); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) follow(changes []tree.Change) error {
	var p plan
	for _, c := range changes {
		p.add(l.write(c.Op, nodeOf(c)))
	}
	err := l.carryOut(&p)
	if err == nil {
		l.changes.Add(uint64(len(changes)))
	}
	return err
}
