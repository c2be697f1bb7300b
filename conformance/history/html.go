package history

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

// Porcupine puts descriptions into its tooltips as HTML and into its bars as
// text. These escapes are inert in the one and readable in the other.
var inert = strings.NewReplacer("<", `\u003c`, "&", `\u0026`)

// WriteHTML draws h in porcupine's view, as one page with the faults marked.
// It searches for an order for at most timeout. Its axis counts records.
func (h History) WriteHTML(w io.Writer, timeout time.Duration) error {
	keys := byKey(h)
	end := 2*len(h.Operations) + len(h.Faults) + 1
	rows := map[int]int{}
	var partitions [][]porcupine.Operation
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		ops := forPorcupine(keys[key])
		for i, op := range keys[key] {
			if _, known := rows[op.Client]; !known {
				rows[op.Client] = len(rows)
			}
			ops[i].ClientId, ops[i].Return = rows[op.Client], min(ops[i].Return, int64(end))
		}
		partitions = append(partitions, ops)
	}
	view := model(h.Initial)
	view.Partition = func([]porcupine.Operation) [][]porcupine.Operation { return partitions }
	view.DescribeOperation = func(input, _ any) string { return inert.Replace(fmt.Sprint(input)) }
	view.DescribeState = func(state any) string { return inert.Replace(fmt.Sprint(state)) }
	_, info := porcupine.CheckOperationsVerbose(view, slices.Concat(partitions...), max(timeout, 1))
	for _, fault := range h.Faults {
		text := inert.Replace(fault.Text)
		info.AddAnnotations([]porcupine.Annotation{{
			Tag: "faults", Start: int64(fault.Place), Description: text, Details: fmt.Sprintf("%s, at %v", text, fault.At),
		}})
	}
	return porcupine.Visualize(view, info, w)
}
