package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

// inline parses a request as typed into telnet: words on one line, with quotes.
func (p *Parser) inline(buf []byte, args [][]byte) ([][]byte, int, error) {
	window := buf[:min(len(buf), maxLineBytes)]
	end := bytes.IndexByte(window[p.scanned:], '\n')
	if end < 0 {
		if p.scanned = len(window); p.scanned == maxLineBytes {
			return args, 0, ProtocolError("too big inline request")
		}
		return args, 0, ErrIncomplete
	}
	p.scanned += end + 1
	line, before := buf[:p.scanned], len(args)
	used := p.finish()
	for {
		if line = bytes.TrimLeft(line, spaces); len(line) == 0 {
			break
		}
		word, rest, ok := cutWord(line)
		if !ok {
			return args[:before], 0, ProtocolError("unbalanced quotes in request")
		}
		args, line = append(args, word), rest
	}
	if used > p.MaxBytes || len(args)-before > p.MaxArgs {
		return args[:before], used, ErrTooLarge
	}
	return args, used, nil
}

const spaces = " \t\r\n\v\f"

// cutWord takes the first word off a line that ends in a newline.
func cutWord(line []byte) (word, rest []byte, ok bool) {
	i := bytes.IndexAny(line, " \t\r\n\"'")
	word, quote := line[:i:i], line[i]
	if quote != '"' && quote != '\'' {
		return word, line[i:], true
	}
	for rest = line[i+1:]; len(rest) > 1; {
		if rest[0] == quote {
			return word, rest[1:], strings.IndexByte(spaces, rest[1]) >= 0
		}
		b, size := unescape(rest, quote)
		word, rest = append(word, b), rest[size:]
	}
	return nil, nil, false
}

// unescape reads one character of quoted text, which has at least two bytes left.
func unescape(text []byte, quote byte) (b byte, size int) {
	if text[0] != '\\' || quote == '\'' && text[1] != '\'' {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
