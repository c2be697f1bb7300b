package sidecar

import (
	"bytes"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// route is how a command reaches the back end.
type route uint8

const (
	barred    route = iota
	plain           // as it is
	ruled           // through a rule in Lua
	scanned         // with its cursor translated
	scripted        // EVAL and its kin
	cached          // SCRIPT, which the sidecar answers
	published       // to this replica's subscribers
)

// Command is what the back end says of one of its commands.
type Command struct {
	name        string // "xgroup|create" for a subcommand
	arity       int
	route       route
	subcommands map[string]*Command

	// writes is set if it may change anything, or must reach every replica.
	writes, blocks, noScript bool
	// varies and unordered say that its reply, or only the order in it, differs between equal servers.
	varies, unordered bool
	// grows is set if Redis refuses it when out of memory, and builds if it is among the builders.
	grows, builds, fast bool
	// Its keys are the arguments from firstKey to lastKey, which may count from the end. They are 0 if there is no such rule.
	firstKey, lastKey int
}

// exceptions are the commands whose flags do not say enough.
var exceptions = func() map[string]route {
	routes := map[string]route{}
	for route, names := range map[route]string{
		ruled: `set setex psetex getex expire pexpire expireat pexpireat ttl pttl expiretime pexpiretime time restore
			rename renamenx move copy swapdb flushall spop sort xadd xreadgroup xpending xclaim xautoclaim`,
		scanned:   `scan sscan hscan zscan`,
		scripted:  `eval evalsha eval_ro evalsha_ro`,
		cached:    `script|load script|exists script|flush script|kill`,
		published: `publish spublish`,
		plain: `ping echo select command command|count command|docs command|getkeys command|getkeysandflags command|help
			command|info command|list object|help script|help xgroup|help xinfo|help`,
		barred: `migrate restore-asking object|freq object|idletime fcall fcall_ro function|delete function|flush
			function|load function|restore`,
	} {
		for name := range strings.FieldsSeq(names) {
			routes[name] = route
		}
	}
	return routes
}()

// parseCommands reads the reply to COMMAND.
func parseCommands(list resp.Reply) map[string]*Command {
	const name, arity, flags, firstKey, lastKey, tips, subcommands = 0, 1, 2, 3, 4, 7, 9
	commands := map[string]*Command{}
	for _, item := range list.Items() {
		fields := item.Items()
		if len(fields) <= subcommands {
			continue
		}
		has := func(field int, word string) bool {
			return slices.ContainsFunc(fields[field].Items(), func(r resp.Reply) bool { return string(r.Text()) == word })
		}
		c := &Command{
			name: string(fields[name].Text()), arity: int(fields[arity].Int()), subcommands: parseCommands(fields[subcommands]),
			writes: has(flags, "write"), blocks: has(flags, "blocking"), noScript: has(flags, "noscript"),
			varies: has(tips, "nondeterministic_output"), unordered: has(tips, "nondeterministic_output_order"),
			grows: has(flags, "denyoom"), builds: builders[string(fields[name].Text())], fast: has(flags, "fast"),
			firstKey: int(fields[firstKey].Int()), lastKey: int(fields[lastKey].Int()),
		}
		if route, listed := exceptions[c.name]; listed {
			c.route = route
		} else if (c.writes || has(flags, "readonly")) && !has(flags, "admin") {
			c.route = plain
		}
		// PFCOUNT stores its result in the value, and COMMAND does not say so.
		c.writes = c.writes || c.name == "pfcount" || c.route >= scripted
		commands[c.name[strings.IndexByte(c.name, '|')+1:]] = c
	}
	return commands
}

func find(commands map[string]*Command, name []byte) *Command {
	var room [32]byte
	lower := room[:0]
	for _, b := range name[:min(len(name), len(room))] {
		lower = append(lower, resp.Lower(b))
	}
	return commands[string(lower)]
}

// Lookup finds the command of a request, and its mistakes for which Redis would not even
// queue it. It returns nil and no error if Redis has no such command.
func (m *Machine) Lookup(args [][]byte) (*Command, error) {
	c := find(m.commands, args[0])
	if c == nil {
		return nil, nil
	}
	if len(c.subcommands) > 0 && len(args) > 1 {
		parent := c.name
		if c = find(c.subcommands, args[1]); c == nil {
			return nil, resp.Errorf("ERR unknown subcommand '%.128s'. Try %s HELP.", args[1], strings.ToUpper(parent))
		}
	}
	if len(args) != c.arity && (c.arity > 0 || len(args) < -c.arity) {
		return nil, resp.WrongArity(c.name)
	}
	if c.name == "xinfo|stream" && len(args) > 3 && isWord(args[3], "full") {
		return nil, resp.Error("ERR unsupported command 'XINFO STREAM FULL': it shows the back end's own clock")
	}
	return c, nil
}

// Barred reports whether the command would break replication or reach the host, or is not offered.
func (c *Command) Barred() bool { return c.route == barred }

// Name is in lower case, as in "config|set".
func (c *Command) Name() string { return c.name }

func (c *Command) keys(args [][]byte) [][]byte {
	last := c.lastKey
	if last < 0 {
		last += len(args)
	}
	if c.firstKey == 0 || last < c.firstKey || last >= len(args) {
		return nil
	}
	return args[c.firstKey : last+1]
}

// classify returns a request's route, and whether every replica must run it.
func (c *Command) classify(args [][]byte) (_ route, everywhere bool) {
	switch {
	case c.route != ruled:
	case c.name == "set" && len(args) == 3, c.name == "xpending" && len(args) == 3, c.name == "xreadgroup" && hasBadBlock(args):
		return plain, c.writes
	case c.name == "sort" && !slices.ContainsFunc(args[2:], func(arg []byte) bool { return isWord(arg, "store") }):
		return plain, false
	}
	return c.route, c.writes
}

// NeedsConsensus reports whether a request writes, or depends on how much time has passed.
func (c *Command) NeedsConsensus(args [][]byte) bool {
	route, everywhere := c.classify(args)
	return everywhere || route == ruled
}

// isWord compares an option as Redis does, which stops at a zero byte.
func isWord(arg []byte, word string) bool {
	arg, _, _ = bytes.Cut(arg, []byte{0})
	return resp.Is(arg, word)
}
