package hwtrace

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

const (
	// Within a window, clocks 200 ppm apart part by 4 ns.
	clockWindow = 20 * time.Microsecond
	// anchorSlack is how far above the least round trip a window may be, and still be trusted.
	anchorSlack = 1.05
)

// crossing is a frame that was stamped by two cards.
type crossing struct {
	messageKey
	to popuc.ID
	at time.Duration // in the capture
	// lead is the receiver's stamp less the sender's: the delay and the clocks' offset.
	lead stamp
}

// pair is two replicas, the lower first.
type pair [2]popuc.ID

func (c crossing) pair() pair { return pair{min(c.from, c.to), max(c.from, c.to)} }

// direction is 0 from the lower replica to the higher, and 1 back.
func (c crossing) direction() int {
	if c.from < c.to {
		return 0
	}
	return 1
}

type anchor struct {
	at time.Duration
	// offset is the higher replica's clock less the lower's, unwrapped.
	offset, roundTrip float64
}

// offsets follows the offset between a pair's clocks, as PTP does: the quickest
// frames each way are taken to be equally quick.
type offsets []anchor

func estimateOffsets(crossings []crossing) offsets {
	windows := map[time.Duration]*[2]*crossing{}
	for i := range crossings {
		c := &crossings[i]
		if windows[c.at/clockWindow] == nil {
			windows[c.at/clockWindow] = new([2]*crossing)
		}
		if quickest := &windows[c.at/clockWindow][c.direction()]; *quickest == nil || c.lead.offset((*quickest).lead) < 0 {
			*quickest = c
		}
	}
	var all offsets
	least := math.Inf(1)
	for _, window := range slices.Sorted(maps.Keys(windows)) {
		out, back := windows[window][0], windows[window][1]
		if out == nil || back == nil {
			continue
		}
		a := anchor{at: (out.at + back.at) / 2, roundTrip: float64((out.lead + back.lead).offset(0))}
		a.offset = float64(out.lead) - a.roundTrip/2
		if len(all) > 0 {
			a.offset = nearest(a.offset, all[len(all)-1].offset)
		}
		all, least = append(all, a), min(least, a.roundTrip)
	}
	return slices.DeleteFunc(all, func(a anchor) bool { return a.roundTrip > least*anchorSlack })
}

// nearest is the number closest to near that a counter would show as x.
func nearest(x, near float64) float64 { return near + math.Remainder(x-near, 1<<24) }

// at interpolates between anchors, and beyond them follows the mean drift.
func (o offsets) at(t time.Duration) float64 {
	next, _ := slices.BinarySearchFunc(o, t, func(a anchor, t time.Duration) int { return cmp.Compare(a.at, t) })
	base, span := o[max(next-1, 0)], o
	if next > 0 && next < len(o) {
		span = o[next-1 : next+1]
	}
	return base.offset + span.slope()*(t-base.at).Seconds()
}

// slope is the drift in cycles a second, or 0 if the anchors are too close to show it.
func (o offsets) slope() float64 {
	first, last := o[0], o[len(o)-1]
	if last.at-first.at < clockWindow {
		return 0
	}
	return (last.offset - first.offset) / (last.at - first.at).Seconds()
}

// delay is a crossing's time from MAC to MAC, in cycles.
func (o offsets) delay(c crossing) float64 {
	offset := o.at(c.at)
	if c.direction() == 1 {
		offset = -offset
	}
	return nearest(float64(c.lead)-offset, 0)
}
