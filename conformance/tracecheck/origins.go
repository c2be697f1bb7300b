package tracecheck

import (
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// horizon is the first instance whose every cause the trace must hold. In one
// that starts mid-life, each founding seat's earlier lives went unrecorded.
func (rec *recording) horizon() uint64 {
	horizon := rec.earliest.Instance
	if horizon == 1 {
		return horizon
	}
	for _, seat := range rec.earliest.Seats {
		if r := rec.replicas[seat.ID]; r != nil {
			i := slices.IndexFunc(r.lives, func(l *life) bool { return l.install != nil })
			if i >= 0 && r.lives[i].start.Incarnation == seat.Incarnation {
				horizon = max(horizon, r.lives[i].install.Instance, r.lives[i].lastRestart+1)
			}
		}
	}
	return horizon
}

// clusters splits a recording in which the replicas founded a cluster anew,
// after every disk that held the one before was wiped. Any other mix of
// clusters is left whole, for TLC to reject.
func (rec *recording) clusters() []*recording {
	var parts []*recording
	partOf := map[trace.Seat]*recording{}
	var surviving *recording
	var stateless []*life
	for _, l := range rec.lives {
		if l.install == nil {
			stateless = append(stateless, l)
			continue
		}
		i := slices.IndexFunc(parts, func(p *recording) bool { return p.earliest.Cluster == l.install.Cluster })
		if i < 0 {
			part := *rec
			part.lives, part.earliest = nil, l.install
			i, parts = len(parts), append(parts, &part)
		}
		part, disk := parts[i], trace.Seat{ID: l.start.Replica, Incarnation: l.start.Incarnation}
		if part.lives = append(part.lives, l); l.install.Instance < part.earliest.Instance {
			part.earliest = l.install
		}
		lives := rec.replicas[disk.ID].lives
		survives := lives[len(lives)-1].start.Incarnation == disk.Incarnation
		if partOf[disk] != nil && partOf[disk] != part || survives && surviving != nil && surviving != part {
			return []*recording{rec}
		}
		if partOf[disk] = part; survives {
			surviving = part
		}
	}
	for i, part := range parts {
		refounded := !slices.ContainsFunc(parts[:i], func(p *recording) bool { return slices.Equal(p.earliest.Seats, part.earliest.Seats) })
		if part.earliest.Instance != 1 || !refounded {
			return []*recording{rec}
		}
	}
	parts[0].lives = append(parts[0].lives, stateless...)
	return parts
}
