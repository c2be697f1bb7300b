package sidecar

import (
	"math"
	"strings"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// urgencies has the writes that go on while the disk is short of room.
var urgencies = func() map[string]replica.Urgency {
	byName := map[string]replica.Urgency{"flushall": replica.Vital, "flushdb": replica.Vital, "script|flush": replica.CannotGrow}
	for name := range strings.FieldsSeq(`del unlink getdel hdel expire expireat pexpire pexpireat persist getex
		lpop rpop lmpop blpop brpop blmpop lrem ltrim srem spop xdel xtrim xack xgroup|destroy xgroup|delconsumer
		zrem zremrangebylex zremrangebyrank zremrangebyscore zpopmin zpopmax zmpop bzpopmin bzpopmax bzmpop pfcount`) {
		byName[name] = replica.CannotGrow
	}
	return byName
}()

// Triage gives a batch the least urgency of its requests.
func (m *Machine) Triage(batch []byte) replica.Urgency {
	header, rest, ok := decodeHeader(batch)
	if !ok {
		return replica.MayGrow
	}
	if len(rest) == 0 || header.Op == Watch || header.Op == WatchMore || header.Op == measure {
		return replica.CannotGrow
	}
	least, parser := replica.Vital, resp.Parser{MaxArgs: math.MaxInt32, MaxBytes: math.MaxInt32}
	for r := new(request); len(rest) > 0; {
		rest, ok = r.decode(&parser, rest)
		if !ok {
			return replica.MayGrow
		}
		if command, _ := m.Lookup(r.args); command != nil && command.writes { // any other only fails
			least = min(least, urgencies[command.name])
		} else {
			least = min(least, replica.CannotGrow)
		}
	}
	return least
}
