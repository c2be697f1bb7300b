package tree

import (
	"slices"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// Triage gives a batch the least urgency of its requests. The upkeep of
// sessions is vital, since a client can neither read nor delete without one.
func Triage(command []byte) replica.Urgency {
	r := jute.Reader{Rest: command}
	if r.Byte() != Tag || r.Byte() != commandVersion {
		return replica.MayGrow
	}
	if r.Byte() != kindBatch {
		return replica.Vital
	}
	r.Int64() // session
	r.Int64() // token
	r.Texts() // identities
	least := replica.Vital
	for frames := r.Rest; len(frames) > 0; {
		record, rest, _, _ := jute.Cut(frames, jute.MaxFrame)
		if record == nil {
			return replica.MayGrow
		}
		least, frames = min(least, urgencyOf(record)), rest
	}
	return least
}

func urgencyOf(record []byte) replica.Urgency {
	switch op := jute.OpOf(record); {
	case op == jute.CloseSession || !op.Writes():
		return replica.Vital
	case op == jute.Delete:
		return replica.CannotGrow
	case op == jute.Multi:
		var q jute.Request
		adds := func(part jute.Request) bool { return part.Op != jute.Delete && part.Op != jute.Check }
		if q.Parse(record) == jute.OK && !slices.ContainsFunc(q.Parts, adds) {
			return replica.CannotGrow
		}
	}
	return replica.MayGrow
}
