package jute

import (
	"crypto/sha1"
	"encoding/base64"
	"strings"
)

// Stat describes a node.
type Stat struct {
	Czxid, Mzxid, Ctime, Mtime  int64
	Version, Cversion, Aversion int32
	EphemeralOwner              int64
	DataLength, NumChildren     int32
	Pzxid                       int64
}

func (r *Reader) Stat() Stat {
	return Stat{r.Int64(), r.Int64(), r.Int64(), r.Int64(), r.Int32(), r.Int32(), r.Int32(), r.Int64(), r.Int32(), r.Int32(), r.Int64()}
}

func (w *Writer) Stat(s Stat) {
	w.Int64(s.Czxid)
	w.Int64(s.Mzxid)
	w.Int64(s.Ctime)
	w.Int64(s.Mtime)
	w.Int32(s.Version)
	w.Int32(s.Cversion)
	w.Int32(s.Aversion)
	w.Int64(s.EphemeralOwner)
	w.Int32(s.DataLength)
	w.Int32(s.NumChildren)
	w.Int64(s.Pzxid)
}

// ACL is one entry of an access control list.
type ACL struct {
	Perms      int32
	Scheme, ID string
}

// Anyone is the entry that gives perms to all clients.
func Anyone(perms int32) ACL { return ACL{perms, "world", "anyone"} }

// Identity is the id in the scheme "digest" of whoever gives user:password.
func Identity(credentials string) string {
	user, _, _ := strings.Cut(credentials, ":")
	sum := sha1.Sum([]byte(credentials))
	return user + ":" + base64.StdEncoding.EncodeToString(sum[:])
}

func (r *Reader) ACLs() (list []ACL) {
	for n := r.count(12); n > 0 && !r.Failed; n-- {
		list = append(list, ACL{r.Int32(), r.Text(), r.Text()})
	}
	return list
}

func (w *Writer) ACLs(list []ACL) {
	w.Int32(int32(len(list)))
	for _, entry := range list {
		w.Int32(entry.Perms)
		w.Text(entry.Scheme)
		w.Text(entry.ID)
	}
}

// ReplyHeader starts every reply and event.
type ReplyHeader struct {
	Xid  int32
	Zxid int64
	Code Code
}

func (r *Reader) ReplyHeader() ReplyHeader { return ReplyHeader{r.Int32(), r.Int64(), Code(r.Int32())} }

func (w *Writer) ReplyHeader(h ReplyHeader) {
	w.Int32(h.Xid)
	w.Int64(h.Zxid)
	w.Int32(int32(h.Code))
}

// Event writes the whole frame that tells of a change at path.
func (w *Writer) Event(event Event, path string) {
	const syncConnected = 3
	mark := w.Begin()
	w.ReplyHeader(ReplyHeader{Xid: EventXid, Zxid: -1})
	w.Int32(int32(event))
	w.Int32(syncConnected)
	w.Text(path)
	w.End(mark)
}

// PartHeader stands before each part of a multi or of its reply, and after the last.
type PartHeader struct {
	Op   Op
	Done bool
	Code Code
}

// LastPart ends a multi or its reply.
var LastPart = PartHeader{Failure, true, -1}

func (r *Reader) PartHeader() PartHeader { return PartHeader{Op(r.Int32()), r.Bool(), Code(r.Int32())} }

func (w *Writer) PartHeader(h PartHeader) {
	w.Int32(int32(h.Op))
	w.Bool(h.Done)
	w.Int32(int32(h.Code))
}

// PasswordSize is that of a session's password.
const PasswordSize = 16

// Connect is the first frame in each direction. The server's has no LastZxid.
type Connect struct {
	LastZxid int64
	// Timeout is in milliseconds. From the server, 0 means that the session has expired.
	Timeout  int32
	Session  int64
	Password []byte
	// KnowsReadOnly is whether the frame ends with the flag that ZooKeeper 3.4 added.
	KnowsReadOnly bool
}

// Connect reads a client's frame, or else a server's.
func (r *Reader) Connect(fromClient bool) (c Connect) {
	r.Int32() // the protocol's version, which ZooKeeper ignores too
	if fromClient {
		c.LastZxid = r.Int64()
	}
	c.Timeout, c.Session, c.Password = r.Int32(), r.Int64(), r.Buffer()
	c.KnowsReadOnly = len(r.Rest) > 0
	return c
}

// Connect writes the whole frame.
func (w *Writer) Connect(c Connect, fromClient bool) {
	mark := w.Begin()
	w.Int32(0)
	if fromClient {
		w.Int64(c.LastZxid)
	}
	w.Int32(c.Timeout)
	w.Int64(c.Session)
	w.Buffer(c.Password)
	if c.KnowsReadOnly {
		w.Bool(false)
	}
	w.End(mark)
}
