package sidecar

import (
	"embed"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
)

// What a replicated command does is stored data, so these are too. lua/ says what each is for.
const (
	deadlineShift = 1 << 52
	deliveryShift = int64(time.Hour / time.Millisecond)
	stepLimit     = 10_000_000
)

//go:embed lua/*.lua
var luaFiles embed.FS

// library is the source of the functions that the sidecar keeps in its back end. They also mark it as this cluster's.
func library(commands map[string]*Command, cluster uint64) string {
	var source strings.Builder
	fmt.Fprintf(&source, "#!lua name=scarhw\nlocal function build()\nlocal CLUSTER, DEADLINE_SHIFT, DELIVERY_SHIFT, STEP_LIMIT = '%s', %d, %d, %d\n",
		clusterName(cluster), int64(deadlineShift), deliveryShift, stepLimit)
	fmt.Fprintf(&source, "local MAX_WORK, STEP_WORK, ITEM_OVERHEAD, SCRIPT_GRACE, OUT_OF_MEMORY, TOO_COSTLY = %d, %d, %d, %d, %q, %q\n",
		maxWork, stepWork, itemOverhead, scriptGrace, engine.ErrOutOfMemory, engine.ErrTooCostly)
	source.WriteString("local COMMANDS = {")
	describe(&source, commands)
	source.WriteString("}\n")
	files, _ := luaFiles.ReadDir("lua") // they are embedded
	for _, file := range files {
		text, _ := luaFiles.ReadFile("lua/" + file.Name())
		source.Write(text)
	}
	// Lua's own libraries are out of reach while this is being loaded.
	source.WriteString("end\nlocal entry\n")
	for _, name := range []string{"rule", "sweep", "script", "load", "forget", "cluster", "weigh", "built"} {
		fmt.Fprintf(&source, "redis.register_function('scarhw_%s', function(keys, args) entry = entry or build() return entry.%[1]s(keys, args) end)\n", name)
	}
	return source.String()
}

func clusterName(cluster uint64) string { return fmt.Sprintf("%016x", cluster) }

func describe(source *strings.Builder, commands map[string]*Command) {
	for _, name := range slices.Sorted(maps.Keys(commands)) {
		c := commands[name]
		barred := c.route == barred || c.noScript || strings.HasPrefix(c.name, "command")
		// COMMAND does not warn of these.
		varies := c.varies || c.name == "memory|usage" || c.name == "lolwut"
		fmt.Fprintf(source, "[%q]={arity=%d,container=%t,writes=%t,barred=%t,varies=%t,unordered=%t,grows=%t,builds=%t},",
			c.name, c.arity, len(c.subcommands) > 0, c.writes, barred, varies, c.unordered, c.grows, c.builds)
		describe(source, c.subcommands)
	}
}
