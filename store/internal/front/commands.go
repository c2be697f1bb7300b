package front

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// localCommand is one that the connection runs itself. It returns its error
// reply before it has written anything.
type localCommand struct {
	name  string // "client|id" for a subcommand
	arity int
	flags localFlags
	run   func(c *conn, args [][]byte) error
}

type localFlags uint8

const (
	beforeAuth  localFlags = 1 << iota // allowed without a password
	neverQueued                        // runs at once, even after MULTI
	notInMulti
	adminOnly
)

var (
	localCommands = map[string]*localCommand{}
	subcommands   = map[string]map[string]*localCommand{}
)

// The tables are filled here since COMMAND, which is in them, reads them.
func init() {
	for _, command := range []localCommand{
		{"auth", -2, beforeAuth, auth},
		{"client", -2, 0, nil},
		{"client|getname", 2, 0, clientGetName},
		{"client|help", 2, 0, help},
		{"client|id", 2, 0, clientID},
		{"client|info", 2, 0, clientInfo},
		{"client|list", -2, 0, clientList},
		{"client|no-evict", 3, 0, clientSwitch},
		{"client|no-touch", 3, 0, clientSwitch},
		{"client|setinfo", 4, 0, clientSetInfo},
		{"client|setname", 3, 0, clientSetName},
		{"command", -1, 0, commandInfo},
		{"command|count", 2, 0, commandCount},
		{"command|getkeys", -3, 0, commandGetKeys},
		{"command|help", 2, 0, help},
		{"command|info", -2, 0, commandInfo},
		{"command|list", 2, 0, commandList},
		{"config", -2, 0, nil},
		{"config|get", -3, 0, configGet},
		{"config|help", 2, 0, help},
		{"discard", 1, neverQueued, discardTransaction},
		{"echo", 2, 0, echo},
		{"exec", 1, neverQueued, exec},
		{"hello", -1, beforeAuth | notInMulti, hello},
		{"info", -1, 0, info},
		{"multi", 1, neverQueued, multi},
		{"ping", -1, 0, ping},
		{"quit", -1, beforeAuth | neverQueued, quit},
		{"reset", 1, beforeAuth | neverQueued, reset},
		{"role", 1, 0, role},
		{"scarhw", -2, notInMulti | adminOnly, admin},
		{"select", 2, 0, selectDB},
		{"slowlog", -2, 0, nil},
		{"slowlog|get", -2, adminOnly, slowlogGet},
		{"slowlog|help", 2, 0, help},
		{"slowlog|len", 2, adminOnly, slowlogLen},
		{"slowlog|reset", 2, adminOnly, slowlogReset},
		{"unwatch", 1, 0, unwatch},
		{"watch", -2, neverQueued, watch},
	} {
		parent, sub, isSub := strings.Cut(command.name, "|")
		if !isSub {
			localCommands[parent] = &command
			continue
		}
		if subcommands[parent] == nil {
			subcommands[parent] = map[string]*localCommand{}
		}
		subcommands[parent][sub] = &command
	}
}

// httpGuard ends a connection on which a web page is trying to smuggle
// commands in the body of an HTTP request.
var httpGuard = &localCommand{"post", -1, beforeAuth | neverQueued, func(c *conn, _ [][]byte) error {
	c.server.count.protocolErrors.Add(1)
	c.quit = true
	return resp.Error("ERR Protocol error: this port speaks the Redis protocol, not HTTP")
}}

func isHTTP(name []byte) bool { return resp.Is(name, "post") || resp.Is(name, "host:") }

// resolve finds the local or the engine command for a request, and checks its arity.
func resolve(args [][]byte) (*localCommand, *engine.Command, error) {
	if command := engine.Lookup(args[0]); command != nil && command.Name != "watch" {
		return nil, command, command.Check(args)
	}
	local := engine.ByName(localCommands, args[0])
	switch {
	case isHTTP(args[0]):
		local = httpGuard
	case local == nil:
		return nil, nil, unknownCommand(args)
	case len(args) > 1 && subcommands[local.name] != nil:
		parent := local.name
		if local = engine.ByName(subcommands[parent], args[1]); local == nil {
			return nil, nil, resp.Errorf("ERR unknown subcommand '%.128s'. Try %s HELP.", args[1], strings.ToUpper(parent))
		}
	}
	return local, nil, engine.CheckArity(local.name, local.arity, args)
}

func unknownCommand(args [][]byte) error {
	if reason := engine.ByName(unsupported, args[0]); reason != nil {
		return resp.Errorf("ERR unsupported command '%s': %s", args[0], *reason)
	}
	return notRedis(args)
}

func notRedis(args [][]byte) error {
	const shown = 128
	var quoted string
	for _, arg := range args[1:] {
		if len(quoted) >= shown {
			break
		}
		arg, _, _ = bytes.Cut(arg, []byte{0}) // as Redis, which prints C strings
		quoted += fmt.Sprintf("'%s' ", arg[:min(len(arg), shown-len(quoted))])
	}
	return resp.Errorf("ERR unknown command '%.128s', with args beginning with: %s", args[0], quoted)
}

func help(c *conn, args [][]byte) error {
	parent := strings.ToLower(string(args[0]))
	lines := []string{parent + " <subcommand> [<arg> ...]. Subcommands are:"}
	for _, name := range slices.Sorted(maps.Keys(subcommands[parent])) {
		lines = append(lines, strings.ToUpper(name))
	}
	c.out.Lines(lines...)
	return nil
}
