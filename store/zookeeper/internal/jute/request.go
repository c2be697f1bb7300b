package jute

import "slices"

// Request is any request after the first. Its Op says which fields it has.
type Request struct {
	Xid  int32
	Op   Op
	Path string
	// Data is a node's, or the credentials of Auth. It shares the record's bytes.
	Data    []byte
	ACL     []ACL
	Version int32
	// Mode is a new node's, or the kind of watch to add, check or remove.
	Mode   int32
	Watch  bool
	Scheme string
	Parts  []Request
	Rearm  *Rearm
}

// Rearm holds the watches that a client had on its last connection.
type Rearm struct {
	// Zxid is the last that it saw.
	Zxid int64
	// Paths are for watches on data, existence and children, then persistent and recursive ones.
	Paths [5][]string
}

type field uint8

const (
	path field = iota
	data
	acl
	version
	mode
	watch
	scheme
	parts
	rearmOneShot
	rearmAll
)

// layouts has the fields of every request that is implemented.
var layouts = map[Op][]field{
	Create: {path, data, acl, mode}, Create2: {path, data, acl, mode}, CreateContainer: {path, data, acl, mode},
	Delete: {path, version}, SetData: {path, data, version}, SetACL: {path, acl, version}, Check: {path, version},
	Exists: {path, watch}, GetData: {path, watch}, GetChildren: {path, watch}, GetChildren2: {path, watch},
	GetACL: {path}, Sync: {path}, GetEphemerals: {path}, GetAllChildrenNumber: {path},
	AddWatch: {path, mode}, CheckWatches: {path, mode}, RemoveWatches: {path, mode},
	SetWatches: {rearmOneShot}, SetWatches2: {rearmAll},
	Multi: {parts}, MultiRead: {parts}, Auth: {mode, scheme, data},
	Ping: {}, WhoAmI: {}, CloseSession: {},
}

var partsOf = map[Op][]Op{
	Multi:     {Create, Create2, CreateContainer, Delete, SetData, Check},
	MultiRead: {GetData, GetChildren},
}

// HeaderSize is that of the shortest request.
const HeaderSize = 8

// OpOf tells a request's kind without parsing the rest.
func OpOf(record []byte) Op {
	r := Reader{Rest: record}
	r.Int32()
	return Op(r.Int32())
}

// Parse reads a request, and says why if it cannot be run. Like ZooKeeper, it ignores bytes after the end.
func (q *Request) Parse(record []byte) Code {
	r := Reader{Rest: record}
	*q = Request{Xid: r.Int32(), Op: Op(r.Int32())}
	code := q.parseBody(&r)
	switch {
	case r.Failed:
		return MarshallingError
	case q.Op == Check: // it is only for use in a multi
		return Unimplemented
	}
	return code
}

func (q *Request) parseBody(r *Reader) Code {
	layout, implemented := layouts[q.Op]
	if !implemented {
		return Unimplemented
	}
	for _, f := range layout {
		switch f {
		case path:
			q.Path = r.Text()
		case data:
			q.Data = r.Buffer()
		case acl:
			q.ACL = r.ACLs()
		case version:
			q.Version = r.Int32()
		case mode:
			q.Mode = r.Int32()
		case watch:
			q.Watch = r.Bool()
		case scheme:
			q.Scheme = r.Text()
		case parts:
			return q.parseParts(r)
		case rearmOneShot, rearmAll:
			q.Rearm = &Rearm{Zxid: r.Int64()}
			for i := range f.lists() {
				q.Rearm.Paths[i] = r.Texts()
			}
		}
	}
	return OK
}

func (f field) lists() int {
	if f == rearmOneShot {
		return 3
	}
	return 5
}

func (q *Request) parseParts(r *Reader) Code {
	for h := r.PartHeader(); !h.Done && !r.Failed; h = r.PartHeader() {
		if h.Op == createTTL {
			return Unimplemented
		}
		if !slices.Contains(partsOf[q.Op], h.Op) {
			return MarshallingError
		}
		q.Parts = append(q.Parts, Request{Op: h.Op})
		q.Parts[len(q.Parts)-1].parseBody(r)
	}
	return OK
}

// Request writes the whole frame.
func (w *Writer) Request(q *Request) {
	mark := w.Begin()
	w.Int32(q.Xid)
	w.Int32(int32(q.Op))
	w.body(q)
	w.End(mark)
}

func (w *Writer) body(q *Request) {
	for _, f := range layouts[q.Op] {
		switch f {
		case path:
			w.Text(q.Path)
		case data:
			w.Buffer(q.Data)
		case acl:
			w.ACLs(q.ACL)
		case version:
			w.Int32(q.Version)
		case mode:
			w.Int32(q.Mode)
		case watch:
			w.Bool(q.Watch)
		case scheme:
			w.Text(q.Scheme)
		case parts:
			for i := range q.Parts {
				w.PartHeader(PartHeader{Op: q.Parts[i].Op, Code: -1})
				w.body(&q.Parts[i])
			}
			w.PartHeader(LastPart)
		case rearmOneShot, rearmAll:
			w.Int64(q.Rearm.Zxid)
			for i := range f.lists() {
				w.Texts(q.Rearm.Paths[i])
			}
		}
	}
}
