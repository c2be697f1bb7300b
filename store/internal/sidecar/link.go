package sidecar

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// greetingLimit bounds connecting to the back end and asking what it is. No other
// wait has a bound, since a slow command would be as slow again after a rebuild.
const greetingLimit = 30 * time.Second

// endpoint is where the back end listens.
type endpoint struct {
	network, address string
	user, password   string
}

func parseEndpoint(u *url.URL) (endpoint, error) {
	e := endpoint{network: "tcp", address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6379")), user: u.User.Username()}
	e.password, _ = u.User.Password()
	switch {
	case u.RawQuery != "" || u.Fragment != "":
		return e, errors.New("the back end's URL takes no options")
	case u.Scheme == "redis+unix" && u.Host == "" && u.Path != "":
		e.network, e.address = "unix", u.Path
	case u.Scheme != "redis" || u.Hostname() == "":
		return e, errors.New("the back end's URL must be redis://[USER:PASSWORD@]HOST[:PORT] or redis+unix://[USER:PASSWORD@]/PATH")
	case strings.Trim(u.Path, "/") != "":
		return e, errors.New("the back end's URL cannot name a database: all 16 are replicated")
	}
	return e, nil
}

// link is a connection to the back end. It closes when its context ends.
type link struct {
	net.Conn
	in      *bufio.Reader
	release func() bool
}

func (e endpoint) dial(ctx context.Context, bufferSize int) (*link, error) {
	conn, err := (&net.Dialer{Timeout: greetingLimit}).DialContext(ctx, e.network, e.address)
	if err != nil {
		return nil, err
	}
	l := &link{conn, bufio.NewReaderSize(conn, bufferSize), context.AfterFunc(ctx, func() { _ = conn.Close() })}
	if e.password == "" {
		return l, nil
	}
	if _, err := l.do("AUTH", cmp.Or(e.user, "default"), e.password); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *link) close() {
	if l != nil {
		l.release()
		_ = l.Close() // nothing waits to be sent
	}
}

// do runs one command.
func (l *link) do(args ...string) (resp.Reply, error) {
	reply, err := l.send(resp.AppendRequest(nil, args...), 1)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", args[0], err)
	}
	return reply, nil
}

// send returns the last of count replies, or the first that is an error.
func (l *link) send(requests []byte, count int) (reply resp.Reply, err error) {
	_, err = l.Write(requests)
	for ; count > 0 && err == nil; count-- {
		if reply, err = resp.AppendReply(reply[:0], l.in); err == nil {
			err = reply.Err()
		}
	}
	return reply, err
}

// infoField finds a value in the reply to INFO.
func infoField(info resp.Reply, name string) []byte {
	_, rest, _ := bytes.Cut(info, []byte("\n"+name+":"))
	value, _, _ := bytes.Cut(rest, []byte("\r"))
	return value
}
