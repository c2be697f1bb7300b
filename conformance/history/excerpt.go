package history

import (
	"cmp"
	"slices"
)

// maxBars is about as many operations as a browser lays out in a few seconds.
const maxBars = 8000

// excerpt is the part of a history that a page shows.
type excerpt struct {
	pieces []piece
	// idle are the operations that no verdict depends on, such as the failed ones.
	idle []*Operation
}

// excerpt takes whole pieces, so that each can be judged: the one at fault, and then those nearest to a fault.
func (h History) excerpt(result Result) (x excerpt) {
	anchors := []int{0}
	if len(h.Faults) > 0 {
		anchors = nil
	}
	for _, fault := range h.Faults {
		anchors = append(anchors, fault.Place)
	}
	if result.Culprit != nil {
		anchors = append(anchors, result.Culprit.Began)
	}
	slices.Sort(anchors)
	type candidate struct {
		piece    piece
		idle     *Operation
		distance int
	}
	var candidates []candidate
	judged := map[*Operation]bool{}
	for _, p := range piecesOf(h, byKey(h)) {
		for _, op := range p.operations {
			judged[op] = true
		}
		if slices.Contains(p.operations, result.suspect) {
			x.pieces = append(x.pieces, p)
		} else {
			candidates = append(candidates, candidate{piece: p, distance: distance(anchors, p.operations[0].Began, p.end())})
		}
	}
	for i := range h.Operations {
		if op := &h.Operations[i]; !judged[op] {
			candidates = append(candidates, candidate{idle: op, distance: distance(anchors, op.Began, op.Ended)})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.distance, b.distance) })
	room := maxBars
	for _, c := range candidates {
		if c.idle != nil && room > 0 {
			x.idle, room = append(x.idle, c.idle), room-1
		} else if size := len(c.piece.operations); c.idle == nil && (size <= room || len(x.pieces) == 0) {
			x.pieces, room = append(x.pieces, c.piece), room-size
		}
	}
	return x
}

// distance is from a stretch of places to the nearest of the sorted anchors.
func distance(anchors []int, from, to int) int {
	next, _ := slices.BinarySearch(anchors, from)
	switch next {
	case 0:
		return max(anchors[0]-to, 0)
	case len(anchors):
		return from - anchors[next-1]
	}
	return min(from-anchors[next-1], max(anchors[next]-to, 0))
}

// end is a place after all that happens in p. An unanswered operation may as well end there.
func (p piece) end() (end int) {
	for _, op := range p.operations {
		end = max(end, op.Began+1, op.Ended+1)
	}
	return end
}
