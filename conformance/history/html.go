package history

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"html"
	"html/template"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

//go:embed marks.html
var marksText string

// marksTemplate is what is added to porcupine's page: the verdict, the clients' names, and a line at each fault.
var marksTemplate = template.Must(template.New("marks").Parse(marksText))

// WriteHTML draws h in porcupine's view, as one page with the faults marked.
// The result is that of Check. It searches for an order for at most timeout.
func (h History) WriteHTML(w io.Writer, result Result, timeout time.Duration) error {
	x := h.excerpt(result)
	rows, names := rowsOf(x)
	verdict, info := orderForView(x.pieces, rows, timeout)
	marks := h.marks(result)
	info.AddAnnotations(marks)
	for _, op := range x.idle {
		info.AddAnnotations([]porcupine.Annotation{{
			ClientId: rows[op], Start: int64(op.Began), End: int64(op.Ended), Description: op.String(),
			Details: op.origin() + ". It has no part in the verdict.",
		}})
	}
	var page, added bytes.Buffer
	err := errors.Join(porcupine.Visualize(viewModel(nil), info, &page), marksTemplate.Execute(&added, map[string]any{
		"Result": result, "Rows": names, "Marks": marks, "Drawn": len(rows),
		"Unfinished": verdict == porcupine.Unknown, "Good": result.Verdict == Linearizable,
	}))
	// Porcupine escapes every < in its data, so this is the tag itself.
	before, after, found := bytes.Cut(page.Bytes(), []byte("</body>"))
	if err != nil || !found {
		return cmp.Or(err, errors.New("porcupine's page has no body"))
	}
	_, err = w.Write(slices.Concat(before, added.Bytes(), []byte("</body>"), after))
	return err
}

// bar is an operation, with the value that its piece starts from.
type bar struct {
	*Operation
	initial Value
}

// viewModel has a partition for each piece. Its state is nil until a piece's first step.
// Porcupine shows operations as text, but states and metadata as HTML.
func viewModel(partitions [][]porcupine.Operation) porcupine.Model {
	return porcupine.Model{
		Partition: func([]porcupine.Operation) [][]porcupine.Operation { return partitions },
		Init:      func() any { return nil },
		Step: func(state, input, _ any) (bool, any) {
			b := input.(bar)
			return step(cmp.Or[any](state, b.initial).(Value), b.Operation)
		},
		DescribeOperation:         func(input, _ any) string { return input.(bar).String() },
		DescribeState:             func(state any) string { return html.EscapeString(fmt.Sprint(state)) },
		DescribeOperationMetadata: func(origin any) string { return html.EscapeString(fmt.Sprint(origin)) },
	}
}

func orderForView(pieces []piece, rows map[*Operation]int, timeout time.Duration) (porcupine.CheckResult, porcupine.LinearizationInfo) {
	var partitions [][]porcupine.Operation
	for _, p := range pieces {
		ops, end := forPorcupine(p.operations), p.end()
		for i, op := range p.operations {
			ops[i].Input, ops[i].ClientId, ops[i].Metadata = bar{op, p.initial}, rows[op], op.origin()
			ops[i].Return = int64(min(op.deadline(), end))
		}
		partitions = append(partitions, ops)
	}
	return porcupine.CheckOperationsVerbose(viewModel(partitions), slices.Concat(partitions...), max(timeout, 1))
}

func (o *Operation) origin() string {
	text := fmt.Sprint("client ", o.Client)
	if o.Line > 0 {
		text += fmt.Sprint(", line ", o.Line)
	}
	return text + when(o.BeganAt)
}

func when(at time.Duration) string {
	if at == 0 {
		return ""
	}
	return fmt.Sprint(", at ", at.Round(time.Microsecond))
}

// marks name the culprit too, since porcupine shows no error in a piece whose first operation is wrong.
func (h History) marks(result Result) (marks []porcupine.Annotation) {
	if op := result.Culprit; op != nil {
		marks = append(marks, porcupine.Annotation{
			Tag: "verdict", Start: int64(op.Began), End: int64(op.Ended), Description: op.String() + " fits no order",
			Details: op.origin(), BackgroundColor: "#ffc1bd",
		})
	}
	for _, fault := range h.Faults[:min(len(h.Faults), maxBars)] {
		marks = append(marks, porcupine.Annotation{
			Tag: "faults", Start: int64(fault.Place), Description: fault.Text, Details: fault.Text + when(fault.At), BackgroundColor: "#ffe08a",
		})
	}
	return marks
}

// rowsOf gives a client more than one row where its bars would hide each other.
func rowsOf(x excerpt) (rows map[*Operation]int, names []string) {
	ends, byClient := map[*Operation]int{}, map[int][]*Operation{}
	for _, p := range x.pieces {
		end := p.end()
		for _, op := range p.operations {
			ends[op] = min(op.deadline(), end)
		}
	}
	for _, op := range x.idle {
		ends[op] = max(op.Began, op.Ended)
	}
	for op := range ends {
		byClient[op.Client] = append(byClient[op.Client], op)
	}
	rows = map[*Operation]int{}
	for _, client := range slices.Sorted(maps.Keys(byClient)) {
		var busyUntil []int
		first := len(names)
		for _, op := range slices.SortedFunc(slices.Values(byClient[client]), byBeginning) {
			row := slices.IndexFunc(busyUntil, func(end int) bool { return end < op.Began })
			if row < 0 {
				row, busyUntil, names = len(busyUntil), append(busyUntil, 0), append(names, fmt.Sprint(client))
			}
			rows[op], busyUntil[row] = first+row, ends[op]
		}
	}
	return rows, names
}
