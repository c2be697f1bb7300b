package tracecheck

import "slices"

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

// clusters sorts the lives by the cluster that they install, since each counts
// its instances from 1. The census judges whether there may be more than one.
func (rec *recording) clusters() []*recording {
	var parts []*recording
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
		parts[i].lives = append(parts[i].lives, l)
		if l.install.Instance < parts[i].earliest.Instance {
			parts[i].earliest = l.install
		}
	}
	parts[0].lives = append(parts[0].lives, stateless...)
	return parts
}
