package engine

import (
	"maps"
	"slices"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// Command describes a command that touches the data.
type Command struct {
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity int
	Keys  KeyRange
	// Writes is true if the command may change the data.
	Writes bool

	reply ReplySize
	run   func(c *call, args [][]byte) error
}

// KeyRange locates the keys among the arguments, as COMMAND INFO does.
type KeyRange struct{ First, Last, Step int }

// ReplySize says how large a command's reply can get.
type ReplySize int

// The sizes of replies.
const (
	Small     ReplySize = iota // no larger than its request, give or take a line
	OneValue                   // as large as a value
	Unbounded                  // as large as the limit on replies
)

var (
	noKeys   = KeyRange{}
	oneKey   = KeyRange{1, 1, 1}
	twoKeys  = KeyRange{1, 2, 1}
	allKeys  = KeyRange{1, -1, 1}
	keyPairs = KeyRange{1, -1, 2}
)

const (
	reads  = false
	writes = true
)

var commands = func() map[string]*Command {
	byName := map[string]*Command{}
	for _, command := range slices.Concat(
		stringCommands, counterCommands, bitCommands, hashCommands, keyCommands, expiryCommands, scanCommands, objectCommands,
	) {
		byName[command.Name] = &command
	}
	return byName
}()

// Commands lists every command, in no order.
func Commands() []*Command { return slices.Collect(maps.Values(commands)) }

// Lookup finds a command by its name in any case, or returns nil.
func Lookup(name []byte) *Command { return ByName(commands, name) }

// ByName looks up a name, in any case, among short names in lower case.
func ByName[T any](table map[string]*T, name []byte) *T {
	var lower [24]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, b := range name {
		lower[i] = resp.Lower(b)
	}
	return table[string(lower[:len(name)])]
}

// CheckArity refuses a request with too few or too many words.
func CheckArity(name string, arity int, args [][]byte) error {
	if len(args) == arity || arity < 0 && len(args) >= -arity {
		return nil
	}
	return resp.WrongArity(name)
}

// Check finds the mistakes for which Redis would not even queue a request.
func (c *Command) Check(args [][]byte) error {
	if c.Name == "object" && len(args) > 1 {
		return checkObject(args)
	}
	return CheckArity(c.Name, c.Arity, args)
}

// changesNothing is true of the commands that only the replica which answers needs to run.
func (c *Command) changesNothing() bool { return !c.Writes && c.Name != "watch" }

// ReplySize says how large the reply to args can get.
func (c *Command) ReplySize(args [][]byte) ReplySize {
	if c.Name == "set" && !slices.ContainsFunc(args[3:], func(arg []byte) bool { return resp.Is(arg, "get") }) {
		return Small
	}
	return c.reply
}
