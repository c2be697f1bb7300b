package tracecheck

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/trace"
)

// quote writes any bytes as a TLA+ string of harmless characters, one to one.
func quote(s string) string {
	quoted := append(make([]byte, 0, len(s)+2), '"')
	for _, b := range []byte(s) {
		if b >= 'a' && b <= 'z' || b >= 'A' && b <= 'Z' || b >= '0' && b <= ':' || b == '.' || b == '_' || b == '-' {
			quoted = append(quoted, b)
		} else {
			quoted = fmt.Appendf(quoted, "%%%02X", b)
		}
	}
	return string(append(quoted, '"'))
}

// valueNames holds the first value seen of each proposer in an instance, which
// is written as "proposer:". Any other is written in full, so that two values
// are equal for TLC exactly if they are in the trace.
type valueNames map[int]string

func (n valueNames) short(value string) string {
	proposer := proposerOf(value)
	if _, seen := n[proposer]; !seen {
		n[proposer] = value
	}
	if n[proposer] == value {
		return `"` + strconv.Itoa(proposer) + `:"`
	}
	return quote(value)
}

var shortName = regexp.MustCompile(`"\d+:"`)

// expand puts the full names back into what TLC printed.
func (n valueNames) expand(text string) string {
	return shortName.ReplaceAllStringFunc(text, func(short string) string {
		proposer, _ := strconv.Atoi(strings.Trim(short, `":`))
		if full, known := n[proposer]; known {
			return quote(full)
		}
		return short
	})
}

func proposerOf(value string) int {
	proposer, _ := trace.Proposer(value) // validated on reading
	return proposer
}
