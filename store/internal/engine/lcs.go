package engine

import "github.com/scarhw/scarhw/store/internal/resp"

// maxLCSCells bounds the product of the lengths, as writes wait while LCS
// runs. It also keeps a subsequence's length within 16 bits.
const maxLCSCells = 1 << 24

type lcsOptions struct {
	lengthOnly, indexes, withLengths bool
	shortest                         int64
}

func parseLCSOptions(args [][]byte) (o lcsOptions, err error) {
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case resp.Is(args[0], "len"):
			o.lengthOnly = true
		case resp.Is(args[0], "idx"):
			o.indexes = true
		case resp.Is(args[0], "withmatchlen"):
			o.withLengths = true
		case resp.Is(args[0], "minmatchlen") && len(args) > 1:
			args = args[1:]
			o.shortest, err = parseInt(args[0])
		default:
			err = resp.ErrSyntax
		}
	}
	if err == nil && o.lengthOnly && o.indexes {
		err = resp.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, err
}

// commonRun is a stretch of the subsequence that is unbroken in both strings.
type commonRun struct{ inA, inB, length int }

// commonRuns returns a longest common subsequence, last run first.
func commonRuns(a, b []byte) (runs []commonRun, length int) {
	width := len(b) + 1
	best := make([]uint16, (len(a)+1)*width) // for each pair of prefixes
	for i := range a {
		above, row := best[i*width:], best[(i+1)*width:]
		for j := range b {
			if a[i] == b[j] {
				row[j+1] = above[j] + 1
			} else {
				row[j+1] = max(above[j+1], row[j])
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		run := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; run++ {
			i, j = i-1, j-1
		}
		switch {
		case run > 0:
			runs = append(runs, commonRun{i, j, run})
		case best[(i-1)*width+j] > best[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs, int(best[len(best)-1])
}

func lcs(c *call, args [][]byte) error {
	a, b := c.find(args[1]), c.find(args[2])
	if a.Hash() != nil || b.Hash() != nil {
		return resp.Error("ERR The specified keys must contain string values")
	}
	o, err := parseLCSOptions(args[3:])
	if err != nil {
		return err
	}
	if int64(len(a.Text()))*int64(len(b.Text())) > maxLCSCells {
		return resp.Errorf("ERR the product of the lengths exceeds the limit of %d for LCS", maxLCSCells)
	}
	runs, length := commonRuns(a.Text(), b.Text())
	switch {
	case o.lengthOnly:
		c.out.Int(length)
	case o.indexes:
		c.replyRuns(runs, length, o)
	default:
		common := make([]byte, length)
		for _, run := range runs {
			length -= run.length
			copy(common[length:], a.Text()[run.inA:run.inA+run.length])
		}
		c.out.Bulk(common)
	}
	return nil
}

func (c *call) replyRuns(runs []commonRun, length int, o lcsOptions) {
	var shown []commonRun
	for _, run := range runs {
		if int64(run.length) >= o.shortest {
			shown = append(shown, run)
		}
	}
	c.out.Map(2)
	c.out.BulkString("matches")
	c.out.Array(len(shown))
	for _, run := range shown {
		if o.withLengths {
			c.out.Array(3)
		} else {
			c.out.Array(2)
		}
		for _, start := range [...]int{run.inA, run.inB} {
			c.out.Array(2)
			c.out.Int(start)
			c.out.Int(start + run.length - 1)
		}
		if o.withLengths {
			c.out.Int(run.length)
		}
	}
	c.out.BulkString("len")
	c.out.Int(length)
}
