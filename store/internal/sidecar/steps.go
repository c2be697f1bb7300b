package sidecar

import (
	"bytes"
	"fmt"

	"github.com/scarhw/scarhw/store/internal/resp"
)

const stepFunction = "scarhw_step"

// countSteps puts a call of stepFunction into every loop and function of a script, so
// that a runaway is stopped at the same point on every replica. Lua 5.1 has no goto. The
// call before each return only records the line. Lua itself finds any mistake in the source.
func countSteps(source []byte) (counted []byte, _ error) {
	line, inSignature := 1, false
	step := func() { counted = fmt.Appendf(counted, " %s(%d); ", stepFunction, line) }
	for len(source) > 0 {
		token := source[:tokenSize(source)]
		source = source[len(token):]
		if string(token) == "return" {
			step()
		}
		counted = append(counted, token...)
		switch line += bytes.Count(token, []byte("\n")); string(token) {
		case stepFunction:
			return nil, resp.Errorf("ERR a script cannot use the name '%s'", stepFunction)
		case "do", "repeat":
			step()
		case "function":
			inSignature = true
		case ")":
			if inSignature {
				step()
			}
			inSignature = false
		}
	}
	return counted, nil
}

// tokenSize takes a name, a string or a comment whole, and anything else a byte at a time.
func tokenSize(source []byte) int {
	upTo := func(from int, ends func(i int) bool) int {
		for from < len(source) && !ends(from) {
			from++
		}
		return from
	}
	switch first := source[0]; {
	case isNameByte(first):
		return upTo(1, func(i int) bool { return !isNameByte(source[i]) })
	case first == '"' || first == '\'':
		return quotedSize(source)
	case bytes.HasPrefix(source, []byte("--")):
		if size := bracketedSize(source[2:]); size > 0 {
			return 2 + size
		}
		return upTo(2, func(i int) bool { return source[i] == '\n' || source[i] == '\r' })
	}
	return max(1, bracketedSize(source))
}

func isNameByte(b byte) bool {
	return b == '_' || '0' <= b && b <= '9' || 'a' <= resp.Lower(b) && resp.Lower(b) <= 'z'
}

func quotedSize(source []byte) int {
	for i := 1; i < len(source); i++ {
		switch source[i] {
		case source[0]:
			return i + 1
		case '\\':
			i++
		}
	}
	return len(source)
}

// bracketedSize is that of [==[ ... ]==], or 0 if the source starts otherwise.
func bracketedSize(source []byte) int {
	rest, opens := bytes.CutPrefix(source, []byte("["))
	if !opens {
		return 0
	}
	level := len(rest) - len(bytes.TrimLeft(rest, "="))
	if !bytes.HasPrefix(rest[level:], []byte("[")) {
		return 0
	}
	closing := fmt.Appendf(nil, "]%s]", rest[:level])
	if end := bytes.Index(source, closing); end >= 0 {
		return end + len(closing)
	}
	return len(source)
}
