package front

import (
	"maps"
	"slices"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// CommandNames lists every command that the server takes, sorted.
func CommandNames() []string {
	names := slices.Collect(maps.Keys(localCommands))
	for _, command := range engine.Commands() {
		names = append(names, command.Name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func commandCount(c *conn, _ [][]byte) error {
	c.out.Int(len(CommandNames()))
	return nil
}

func commandList(c *conn, _ [][]byte) error {
	names := CommandNames()
	c.out.Array(len(names))
	c.replyStrings(names...)
	return nil
}

func commandInfo(c *conn, args [][]byte) error {
	names := slices.Clone(args[min(2, len(args)):])
	if len(names) == 0 {
		for _, name := range CommandNames() {
			names = append(names, []byte(name))
		}
	}
	c.out.Array(len(names))
	for _, name := range names {
		command, local := engine.Lookup(name), engine.ByName(localCommands, name)
		switch {
		case command != nil && command.Writes:
			c.describeCommand(command.Name, command.Arity, command.Keys, "write")
		case command != nil:
			c.describeCommand(command.Name, command.Arity, command.Keys, "readonly")
		case local != nil:
			c.describeCommand(local.name, local.arity, engine.KeyRange{})
		default:
			c.out.Null()
		}
		c.flushIfFull()
	}
	return nil
}

func (c *conn) describeCommand(name string, arity int, keys engine.KeyRange, flags ...string) {
	c.out.Array(10)
	c.out.BulkString(name)
	c.out.Int(arity)
	c.out.Set(len(flags))
	for _, flag := range flags {
		c.out.Status(flag)
	}
	c.out.Int(keys.First)
	c.out.Int(keys.Last)
	c.out.Int(keys.Step)
	for range 4 { // ACL categories, tips, key specifications and subcommands
		c.out.Set(0)
	}
}

func commandGetKeys(c *conn, args [][]byte) error {
	args = args[2:]
	command := engine.Lookup(args[0])
	switch {
	case command == nil && engine.ByName(localCommands, args[0]) == nil:
		return resp.Error("ERR Invalid command specified")
	case command == nil || command.Keys.First == 0:
		return resp.Error("ERR The command has no key arguments")
	case command.Check(args) != nil:
		return resp.Error("ERR Invalid number of arguments specified for command")
	}
	var keys []string
	for i := command.Keys.First; i < len(args) && (i <= command.Keys.Last || command.Keys.Last < 0); i += command.Keys.Step {
		keys = append(keys, string(args[i]))
	}
	c.out.Array(len(keys))
	c.replyStrings(keys...)
	return nil
}
