package salvage

import (
	"fmt"
	"strings"
)

// ranges is a set of instances, which are added in order.
type ranges []struct{ first, last uint64 }

func (r *ranges) add(first, last uint64) {
	switch end := len(*r) - 1; {
	case first > last:
	case end >= 0 && (*r)[end].last+1 == first:
		(*r)[end].last = last
	default:
		*r = append(*r, struct{ first, last uint64 }{first, last})
	}
}

func (r *ranges) dropLast() {
	end := &(*r)[len(*r)-1]
	end.last--
	if end.last < end.first {
		*r = (*r)[:len(*r)-1]
	}
}

func (r *ranges) count() (count uint64) {
	for _, each := range *r {
		count += each.last - each.first + 1
	}
	return count
}

// String reads as "instance 4" or "instances 4 to 7, 9".
func (r *ranges) String() string {
	var parts []string
	for _, each := range *r {
		if each.first == each.last {
			parts = append(parts, fmt.Sprint(each.first))
		} else {
			parts = append(parts, fmt.Sprintf("%d to %d", each.first, each.last))
		}
	}
	if r.count() == 1 {
		return "instance " + parts[0]
	}
	return "instances " + strings.Join(parts, ", ")
}
