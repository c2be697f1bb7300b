package front

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/internal/glob"
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/sidecar"
)

const maxPatternBytes = 4 << 10

var (
	errLongPattern = resp.Errorf("ERR pattern exceeds the limit of %d bytes", maxPatternBytes)
	errHangUp      = errors.New("the connection is to be closed")
	prefixes       = [subscriptionKinds]string{byChannel: "", byPattern: "p", byShard: "s"}
)

var pubsubCommands = func() []localCommand {
	commands := []localCommand{{"ping", -1, 0, subscribedPing}, {"reset", 1, beforeAuth | neverQueued, subscribedReset}, {"pubsub", -2, 0, pubsub}}
	for kind, prefix := range prefixes {
		commands = append(commands,
			localCommand{prefix + "subscribe", -2, notInMulti, func(c *conn, args [][]byte) error { return c.subscribe(kind, args[1:]) }},
			localCommand{prefix + "unsubscribe", -1, notInMulti, func(c *conn, args [][]byte) error { return c.unsubscribe(kind, args[1:]) }})
	}
	return commands
}()

// subscriptions counts as Redis does: shard channels apart from the others.
func (box *mailbox) subscriptions(kind int) int {
	if kind == byShard {
		return len(box.names[byShard])
	}
	return len(box.names[byChannel]) + len(box.names[byPattern])
}

// onlyListens is the state of a RESP2 connection that has subscribed.
func (c *conn) onlyListens() bool {
	box := c.relay.mail
	return box != nil && !c.out.RESP3 && box.subscriptions(byChannel)+box.subscriptions(byShard) > 0
}

func (c *conn) checkSubscribed(command *localCommand) error {
	name := command.name
	if !c.onlyListens() || strings.HasSuffix(name, "subscribe") || name == "ping" || name == "quit" || name == "reset" {
		return nil
	}
	if command == relayed {
		name = c.relay.command.Name()
	}
	return resp.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", name)
}

func (c *conn) mailbox() *mailbox {
	if c.relay.mail == nil {
		c.relay.mail = &mailbox{wake: c.stream.interruptRead}
	}
	return c.relay.mail
}

func (c *conn) confirm(kind int, verb string, name *string) {
	c.out.Push(3)
	if c.out.BulkString(prefixes[kind] + verb); name == nil {
		c.out.Null()
	} else {
		c.out.BulkString(*name)
	}
	c.out.Int(c.mailbox().subscriptions(kind))
}

func (c *conn) subscribe(kind int, names [][]byte) error {
	if kind == byPattern && slices.ContainsFunc(names, func(name []byte) bool { return len(name) > maxPatternBytes }) {
		return errLongPattern
	}
	// A replica that lags would otherwise pass on what was published before.
	if _, err := c.perform(c.relayHeader(nil, sidecar.Run, 0), false); err != nil {
		c.replyFailure(err, 1)
		return nil
	}
	for _, arg := range names {
		name := string(arg)
		c.server.audience.add(c.mailbox(), kind, name)
		c.confirm(kind, "subscribe", &name)
	}
	return nil
}

func (c *conn) unsubscribe(kind int, args [][]byte) error {
	box := c.mailbox()
	var names []string
	for _, arg := range args {
		names = append(names, string(arg))
	}
	if len(args) == 0 {
		if names = slices.Sorted(maps.Keys(box.names[kind])); len(names) == 0 {
			c.confirm(kind, "unsubscribe", nil)
		}
	}
	for _, name := range names {
		c.server.audience.remove(box, kind, name)
		c.writeMail()
		c.confirm(kind, "unsubscribe", &name)
	}
	return nil
}

func subscribedPing(c *conn, args [][]byte) error {
	if !c.onlyListens() || len(args) > 2 {
		return ping(c, args)
	}
	c.out.Array(2)
	c.replyStrings("pong", string(slices.Concat(args[1:]...)))
	return nil
}

func subscribedReset(c *conn, args [][]byte) error {
	c.server.audience.removeAll(c.relay.mail)
	c.writeMail()
	return reset(c, args)
}

// writeMail reports whether there was any.
func (c *conn) writeMail() bool {
	if c.relay.mail == nil {
		return false
	}
	messages, missed := c.server.audience.collect(c.relay.mail)
	for _, m := range messages {
		if m.kind == byPattern {
			c.out.Push(4)
			c.replyStrings("pmessage", m.pattern)
		} else {
			c.out.Push(3)
			c.replyStrings(prefixes[m.kind] + "message")
		}
		c.out.Bulk(m.channel)
		c.out.Bulk(m.text)
		c.flushIfFull()
	}
	c.quit = c.quit || missed
	return len(messages) > 0
}

// sendMail comes before a read. Whatever arrives after it, a message or the shutdown, interrupts that read.
func (c *conn) sendMail() error {
	for !c.quit {
		if c.stream.setDeadline(c.stream.deadline); c.server.closing.Load() {
			break
		}
		if !c.writeMail() && !c.quit {
			return nil
		}
		c.flush()
	}
	return errHangUp
}

// pubsub describes this replica's subscribers.
func pubsub(c *conn, args [][]byte) error {
	a, kind := c.server.audience, byChannel
	verb, sharded := strings.CutPrefix(strings.ToLower(string(args[1])), "shard")
	if sharded {
		kind = byShard
	}
	switch {
	case verb == "channels" && len(args) == 3 && len(args[2]) > maxPatternBytes:
		return errLongPattern
	case verb == "channels" && len(args) <= 3:
		names := slices.DeleteFunc(a.names(kind), func(name string) bool { return len(args) == 3 && !glob.Match(string(args[2]), name) })
		c.out.Array(len(names))
		c.replyStrings(names...)
	case verb == "numsub":
		c.out.Array(2 * len(args[2:]))
		for _, name := range args[2:] {
			c.out.Bulk(name)
			c.out.Int(a.count(kind, name))
		}
	case verb == "numpat" && !sharded && len(args) == 2:
		c.out.Int(len(a.names(byPattern)))
	default:
		return resp.Errorf("ERR unknown subcommand or wrong number of arguments for '%.128s'. Try CHANNELS, NUMSUB or NUMPAT.", args[1])
	}
	return nil
}
