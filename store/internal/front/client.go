package front

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const maxLabelBytes = 1 << 10

// label checks text that CLIENT LIST will show between spaces.
func label(what string, text []byte) (string, error) {
	if len(text) > maxLabelBytes {
		return "", resp.Errorf("ERR %s cannot be longer than %d bytes.", what, maxLabelBytes)
	}
	if slices.ContainsFunc(text, func(b byte) bool { return b < '!' || b > '~' }) {
		return "", resp.Errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	}
	return string(text), nil
}

func clientID(c *conn, _ [][]byte) error {
	c.out.Int64(int64(c.id))
	return nil
}

func clientGetName(c *conn, _ [][]byte) error {
	if c.name == "" {
		c.out.Null()
	} else {
		c.out.BulkString(c.name)
	}
	return nil
}

func (c *conn) setLabel(field *string, what string, arg []byte) error {
	text, err := label(what, arg)
	if err != nil {
		return err
	}
	c.updateProfile(func(*profile) { *field = text })
	c.out.OK()
	return nil
}

func clientSetName(c *conn, args [][]byte) error { return c.setLabel(&c.name, "Client names", args[2]) }

func clientSetInfo(c *conn, args [][]byte) error {
	switch {
	case resp.Is(args[2], "lib-name"):
		return c.setLabel(&c.libName, "lib-name", args[3])
	case resp.Is(args[2], "lib-ver"):
		return c.setLabel(&c.libVersion, "lib-ver", args[3])
	}
	return resp.Errorf("ERR Unrecognized option '%.128s'", args[2])
}

// clientSwitch accepts NO-EVICT and NO-TOUCH, which always hold: nothing is
// evicted, and no access times are kept.
func clientSwitch(c *conn, args [][]byte) error {
	if !resp.Is(args[2], "on") && !resp.Is(args[2], "off") {
		return resp.ErrSyntax
	}
	c.out.OK()
	return nil
}

func (c *conn) describe() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d flags=N db=%d user=default resp=%d lib-name=%s lib-ver=%s\n",
		c.id, c.stream.socket.RemoteAddr(), c.stream.socket.LocalAddr(), c.name,
		time.Since(c.opened)/time.Second, c.db, c.protocol, c.libName, c.libVersion)
}

func clientInfo(c *conn, _ [][]byte) error {
	c.out.Text(c.describe())
	return nil
}

func clientList(c *conn, args [][]byte) error {
	conns := c.server.openConns()
	switch {
	case len(args) == 2:
	case len(args) == 4 && resp.Is(args[2], "type"):
		if !resp.Is(args[3], "normal") {
			conns = nil
		}
	case len(args) > 3 && resp.Is(args[2], "id"):
		wanted := map[uint64]bool{}
		for _, arg := range args[3:] {
			id, ok := resp.ParseInt(arg)
			if !ok {
				return resp.Error("ERR Invalid client ID")
			}
			wanted[uint64(id)] = true
		}
		conns = slices.DeleteFunc(conns, func(other *conn) bool { return !wanted[other.id] })
	default:
		return resp.ErrSyntax
	}
	slices.SortFunc(conns, func(a, b *conn) int { return cmp.Compare(a.id, b.id) })
	c.inLane(engine.Medium, func() int64 { // the list can be long, and is not counted until it is whole
		var list strings.Builder
		for _, other := range conns {
			list.WriteString(other.describe())
		}
		c.out.Text(list.String())
		c.holdReplies(0)
		return 0
	})
	return nil
}
