// Package client is a plain connection to a ZooKeeper server, which pipelines
// its requests and shows every reply as it came. It neither pings nor reconnects.
package client

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

const maxReply = 256 << 20

// ErrExpired means that the server does not know the session.
var ErrExpired = errors.New("the session has expired")

// Reply is a reply or an event.
type Reply struct {
	jute.ReplyHeader
	Body jute.Reader
	// Events are those that came just before it.
	Events []Reply
}

// Conn is not safe for concurrent use, but for Close.
type Conn struct {
	net.Conn
	// Session is the server's answer, ready to be given to another Dial.
	Session jute.Connect

	in       *bufio.Reader
	xid      int32
	patience time.Duration
}

// Dial opens or resumes a session. Patience bounds this and every later wait.
func Dial(ctx context.Context, address string, session jute.Connect, patience time.Duration) (*Conn, error) {
	socket, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	return Greet(socket, session, patience)
}

// Greet is Dial on a socket that is open. It closes the socket if it fails.
func Greet(socket net.Conn, session jute.Connect, patience time.Duration) (*Conn, error) {
	c := &Conn{Conn: socket, in: bufio.NewReader(socket), patience: patience}
	var w jute.Writer
	w.Connect(session, true)
	err := c.exchange(w.Buf, func() error {
		r, err := c.frame()
		switch c.Session = r.Connect(false); {
		case err != nil:
			return err
		case r.Failed:
			return errors.New("the server's first frame is not ZooKeeper's")
		case c.Session.Timeout <= 0:
			return ErrExpired
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

// exchange reads while it writes, or both sides could wait for room. A failure closes the connection.
func (c *Conn) exchange(frames []byte, read func() error) error {
	if err := c.SetDeadline(time.Now().Add(c.patience)); err != nil {
		return err
	}
	written := make(chan struct{})
	go func() {
		_, _ = c.Write(frames) // if it fails, so does reading
		close(written)
	}()
	err := read()
	if err != nil {
		_ = c.Close()
	}
	<-written
	return err
}

func (c *Conn) frame() (jute.Reader, error) {
	var length [4]byte
	if _, err := io.ReadFull(c.in, length[:]); err != nil {
		return jute.Reader{}, err
	}
	size := binary.BigEndian.Uint32(length[:])
	if size > maxReply {
		return jute.Reader{}, fmt.Errorf("a reply of %d bytes is over the limit of %d: is this ZooKeeper?", size, maxReply)
	}
	record := make([]byte, size)
	_, err := io.ReadFull(c.in, record)
	return jute.Reader{Rest: record}, err
}

// Next waits for a reply or an event.
func (c *Conn) Next() (reply Reply, err error) {
	if err := c.SetDeadline(time.Now().Add(c.patience)); err != nil {
		return reply, err
	}
	reply.Body, err = c.frame()
	reply.ReplyHeader = reply.Body.ReplyHeader()
	return reply, err
}

// Do numbers the requests, sends them all at once, and returns their replies.
func (c *Conn) Do(requests ...jute.Request) (replies []Reply, _ error) {
	var w jute.Writer
	for i := range requests {
		c.xid = c.xid%(1<<30) + 1
		if requests[i].Xid = c.xid; requests[i].Op == jute.Ping {
			requests[i].Xid = jute.PingXid
		}
		w.Request(&requests[i])
	}
	err := c.exchange(w.Buf, func() error {
		for events := []Reply(nil); len(replies) < len(requests); {
			switch reply, err := c.Next(); {
			case err != nil:
				return err
			case reply.Xid == jute.EventXid:
				events = append(events, reply)
			case reply.Xid != requests[len(replies)].Xid:
				return fmt.Errorf("the reply to request %d came in place of that to %d", reply.Xid, requests[len(replies)].Xid)
			default:
				reply.Events, events = events, nil
				replies = append(replies, reply)
			}
		}
		return nil
	})
	return replies, err
}
