package front

import (
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

const (
	// A client has greetingLimit for TLS, its session and the password, in frames of maxStrangerFrame.
	greetingLimit    = time.Minute
	maxStrangerFrame = 16 << 10

	maxIdentities = 16
	maxUser       = 256
)

var (
	errWordAnswered = errors.New("it sent a four-letter word")
	errAuthFailed   = errors.New("it failed to authenticate")
)

// await reads until need bytes have arrived.
func (c *conn) await(need int) error {
	for len(c.in) < need {
		space := c.room()
		if len(space) == 0 {
			return errDropped
		}
		n, err := c.socket.Read(space)
		if c.in = c.in[:len(c.in)+n]; n == 0 && err != nil {
			return err
		}
	}
	return nil
}

// greet answers a four-letter word, or else gives the connection a session.
func (c *conn) greet() error {
	if err := c.await(4); err != nil {
		return err
	}
	if word := string(c.in[:4]); strings.Trim(word, "abcdefghijklmnopqrstuvwxyz") == "" {
		c.out.Send([]byte(c.server.answerWord(word, c.socket.RemoteAddr())))
		return errWordAnswered
	}
	record, err := c.peek()
	if record == nil && err == nil {
		if err = c.await(c.need); err == nil {
			record, err = c.peek()
		}
	}
	if err != nil {
		return err
	}
	c.consume(4 + len(record))
	r := jute.Reader{Rest: record}
	request := r.Connect(true)
	if r.Failed {
		return violation{errors.New("its first frame is no connect request")}
	}
	// The client has other replicas to try, and little time.
	if status := c.server.cluster.Status(); !status.Serves() {
		return status.Problem
	}
	return c.connect(request)
}

func (c *conn) connect(request jute.Connect) error {
	s, began := c.server, c.server.now()
	c.timeout = min(max(time.Duration(request.Timeout)*time.Millisecond, s.options.MinSessionTimeout), s.options.MaxSessionTimeout)
	reply := jute.Connect{Timeout: int32(c.timeout.Milliseconds()), Password: request.Password, KnowsReadOnly: request.KnowsReadOnly}
	if request.Session == 0 {
		reply.Password = make([]byte, jute.PasswordSize)
		_, _ = rand.Read(reply.Password) // never fails
	}
	result, err := s.submit(s.calls, tree.Connect{
		Front: s.id, Token: c.client.Token, LastZxid: request.LastZxid, Session: request.Session,
		Timeout: reply.Timeout, Secret: tree.Secret(reply.Password),
	}.Encode())
	switch err {
	case nil:
		reply.Session, _ = result.(int64)
		c.client.Session = reply.Session
		s.beatAt(began)
		c.heard.Store(int64(s.now()))
		c.stranger.Store(s.options.Passwords != nil)
	case tree.ErrExpired:
		reply.Timeout, reply.Password = 0, make([]byte, jute.PasswordSize)
	case tree.ErrAhead, tree.ErrTooManySessions:
		return violation{err}
	default:
		return err
	}
	c.out.hold()
	c.reply.Connect(reply, false)
	c.out.Send(c.reply.Buf)
	c.out.release()
	return err
}

// authenticate answers Auth, and any other request of a client that owes the password.
func (c *conn) authenticate(record []byte) error {
	var q jute.Request
	code := q.Parse(record)
	user, given, _ := strings.Cut(string(q.Data), ":")
	switch {
	case q.Op != jute.Auth:
		code = jute.AuthRequired
	case code != jute.OK || q.Scheme != "digest" || len(user) > maxUser ||
		!c.server.tree.Identify(c.client, jute.Identity(string(q.Data)), maxIdentities):
		code = jute.AuthFailed
	case c.stranger.Load() && password.Matches(given, c.server.options.Passwords):
		c.stranger.Store(false)
	}
	if c.sendHeader(jute.ReplyHeader{Xid: q.Xid, Code: code}); code == jute.OK {
		return nil
	}
	c.server.count.authFailures.Add(1)
	return errAuthFailed
}
