package history

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

type keyword string

// maxDepth bounds the nesting of EDN collections.
const maxDepth = 100

// ednReader reads as much of EDN as Jepsen prints. A form may span lines.
type ednReader struct {
	rest string
	// more gives the next line, or io.EOF.
	more func() ([]byte, error)
}

// peek skips space and comments, and returns the next byte or io.EOF.
func (e *ednReader) peek() (byte, error) {
	for {
		if e.rest = strings.TrimLeft(e.rest, " \t,"); e.rest != "" && e.rest[0] != ';' {
			return e.rest[0], nil
		}
		line, err := e.more()
		if err != nil {
			return 0, err
		}
		e.rest = string(line)
	}
}

var errEDNCut = errors.New("the text is cut off in the middle of an EDN form")

// inside is peek where the text must go on.
func (e *ednReader) inside() (byte, error) {
	next, err := e.peek()
	if err == io.EOF {
		err = errEDNCut
	}
	return next, err
}

func (e *ednReader) form(depth int) (any, error) {
	next, err := e.inside()
	switch {
	case err != nil:
		return nil, err
	case depth > maxDepth:
		return nil, fmt.Errorf("the EDN is nested more than %d deep", maxDepth)
	case next == '[' || next == '(' || next == '{':
		return e.collection(depth)
	case next == ']' || next == ')' || next == '}':
		return nil, fmt.Errorf("malformed EDN: unexpected %q", next)
	case next == '"':
		return e.text()
	}
	end := strings.IndexAny(e.rest, " \t,;\"[](){}")
	if end < 0 {
		end = len(e.rest)
	}
	token := e.rest[:end]
	e.rest = e.rest[end:]
	switch {
	case token == "nil":
		return nil, nil
	case next == ':':
		return keyword(token[1:]), nil
	case token == "#" && strings.HasPrefix(e.rest, "{"):
		e.rest = e.rest[1:]
		return e.items('}', depth)
	case next == '#' && !strings.HasPrefix(token, "##"):
		form, err := e.form(depth + 1) // a tag, such as #jepsen.history.Op, says nothing more
		if err == nil && token == "#_" {
			return e.form(depth + 1)
		}
		return form, err
	}
	return Text(token), nil
}

func (e *ednReader) collection(depth int) (any, error) {
	closer := closers[e.rest[0]]
	e.rest = e.rest[1:]
	if next, err := e.inside(); err != nil {
		return nil, err
	} else if depth == 0 && next == '"' {
		return nil, errors.New("a JSON history must have one whole object on each line")
	}
	items, err := e.items(closer, depth)
	if err != nil || closer != '}' {
		return items, err
	}
	if len(items)%2 == 1 {
		return nil, errors.New("malformed EDN: a map has a key without a value")
	}
	fields := map[keyword]any{}
	for i := 0; i < len(items); i += 2 {
		if name, isKeyword := items[i].(keyword); isKeyword {
			fields[name] = items[i+1]
		}
	}
	return fields, nil
}

var closers = map[byte]byte{'[': ']', '(': ')', '{': '}'}

func (e *ednReader) items(closer byte, depth int) ([]any, error) {
	var items []any
	for {
		if next, err := e.inside(); err != nil {
			return nil, err
		} else if next == closer {
			e.rest = e.rest[1:]
			return items, nil
		}
		item, err := e.form(depth + 1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
}

func (e *ednReader) text() (any, error) {
	quoted, err := strconv.QuotedPrefix(e.rest)
	if err != nil {
		return nil, fmt.Errorf("malformed EDN: the string %.40s is cut off or has an unknown escape", e.rest)
	}
	e.rest = e.rest[len(quoted):]
	text, err := strconv.Unquote(quoted)
	return Text(text), err
}
