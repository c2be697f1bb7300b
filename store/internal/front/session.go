package front

import (
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// redisVersion is the release whose replies ours are tested against. Clients
// choose which commands to send by it.
const redisVersion = "7.0.15"

func ping(c *conn, args [][]byte) error {
	switch len(args) {
	case 1:
		c.out.Status("PONG")
		return nil
	case 2:
		return echo(c, args)
	}
	return resp.WrongArity("ping")
}

func echo(c *conn, args [][]byte) error {
	c.out.Bulk(args[1])
	return nil
}

func quit(c *conn, _ [][]byte) error {
	c.quit = true
	c.out.OK()
	return nil
}

func reset(c *conn, _ [][]byte) error {
	c.txn = transaction{}
	c.updateProfile(func(p *profile) { p.db, p.protocol, p.name = 0, 2, "" })
	c.isAdmin = false
	c.setAuthenticated(c.server.options.Passwords == nil)
	c.out.Status("RESET")
	return nil
}

func selectDB(c *conn, args [][]byte) error {
	db, err := engine.ParseDB(args[1])
	if err != nil {
		return err
	}
	c.updateProfile(func(p *profile) { p.db = db })
	c.out.OK()
	return nil
}

func auth(c *conn, args [][]byte) error {
	user := []byte("default")
	switch {
	case len(args) > 3:
		return resp.ErrSyntax
	case len(args) == 3:
		user = args[1]
	case c.server.options.Passwords == nil && c.server.options.AdminPasswords != nil:
		user = []byte("admin") // or any password would pass for the default user's
	case c.server.options.Passwords == nil:
		return resp.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.logIn(user, args[len(args)-1]); err != nil {
		return err
	}
	c.out.OK()
	return nil
}

func hello(c *conn, args [][]byte) error {
	protocol := c.protocol
	if len(args) > 1 {
		asked, ok := resp.ParseInt(args[1])
		if !ok {
			return resp.Error("ERR Protocol version is not an integer or out of range")
		}
		if asked != 2 && asked != 3 {
			return resp.Error("NOPROTO unsupported protocol version")
		}
		protocol = int(asked)
	}
	name, err := c.helloOptions(args[min(2, len(args)):])
	if err != nil {
		return err
	}
	if !c.authenticated {
		return resp.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP " +
			"protocol version at the same time")
	}
	c.updateProfile(func(p *profile) { p.protocol, p.name = protocol, name })
	c.out.Map(7)
	c.replyStrings("server", "redis", "version", redisVersion, "proto")
	c.out.Int(protocol)
	c.replyStrings("id")
	c.out.Int64(int64(c.id))
	c.replyStrings("mode", "standalone", "role", "master", "modules")
	c.out.Array(0)
	return nil
}

// helloOptions logs in if asked to, and returns the name that the connection is to have.
func (c *conn) helloOptions(args [][]byte) (name string, err error) {
	name = c.name
	var credentials [][]byte
	for len(args) > 0 && err == nil {
		switch {
		case resp.Is(args[0], "auth") && len(args) > 2:
			credentials, args = args[1:3], args[3:]
		case resp.Is(args[0], "setname") && len(args) > 1:
			name, err = label("Client names", args[1])
			args = args[2:]
		default:
			err = resp.Errorf("ERR Syntax error in HELLO option '%.128s'", args[0])
		}
	}
	if err == nil && credentials != nil {
		err = c.logIn(credentials[0], credentials[1])
	}
	return name, err
}

func (c *conn) replyStrings(texts ...string) {
	for _, text := range texts {
		c.out.BulkString(text)
	}
}

// role calls every replica a master, since each takes writes.
func role(c *conn, _ [][]byte) error {
	c.out.Array(3)
	c.out.BulkString("master")
	c.out.Int(0)
	c.out.Array(0)
	return nil
}
