package store

import (
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/engine"
)

var (
	_ replica.Triager = (*Engine)(nil)
	_ replica.Triager = (*Sidecar)(nil)
)

// Triage lets reads, deletes and expiry go on while the disk is short of room.
func (*Engine) Triage(data []byte) replica.Urgency { return engine.Triage(data) }

// Triage lets reads, deletes and expiry go on while the disk is short of room.
func (s *Sidecar) Triage(data []byte) replica.Urgency { return s.machine.Triage(data) }
