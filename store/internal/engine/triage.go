package engine

import (
	"strings"

	"github.com/scarhw/scarhw/replica"
)

// urgencies has the writes that go on while the disk is short of room. A deadline
// adds a few bytes to a key, once, and is a way to have it deleted.
var urgencies = func() map[string]replica.Urgency {
	byName := map[string]replica.Urgency{"flushall": replica.Vital, "flushdb": replica.Vital}
	for name := range strings.FieldsSeq("del unlink delex getdel hdel expire expireat pexpire pexpireat persist getex") {
		byName[name] = replica.CannotGrow
	}
	return byName
}()

// Triage gives a batch the least urgency of its requests. One with none reclaims expired keys.
func Triage(data []byte) replica.Urgency {
	var b batch
	if b.decode(data) != nil {
		return replica.MayGrow
	}
	if len(b.requests) == 0 {
		return replica.CannotGrow
	}
	least := replica.Vital
	for _, r := range b.requests {
		if command := Lookup(r.args[0]); command != nil && command.Writes {
			least = min(least, urgencies[command.Name])
		} else {
			least = min(least, replica.CannotGrow)
		}
	}
	return least
}
