package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// ErrCut is the cause for a line that stops in the middle of its JSON object.
var ErrCut = errors.New("the line is cut off in the middle of a JSON object")

// DecodeObject reads a line that is one JSON object into a struct. It refuses
// a field that the struct lacks, and one that is given twice.
func DecodeObject(line []byte, into any) error {
	// A crash can leave zeros where the end of a file should be.
	if line = bytes.TrimRight(line, "\x00"); len(line) == 0 {
		return ErrCut
	}
	if line[0] != '{' {
		return fmt.Errorf("expected one JSON object per line, found %.40q", line)
	}
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	var wrongType *json.UnmarshalTypeError
	var syntax *json.SyntaxError
	switch err := decoder.Decode(into); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return ErrCut
	case errors.As(err, &wrongType):
		return fmt.Errorf("field %q cannot be the JSON %s", wrongType.Field, wrongType.Value)
	case errors.As(err, &syntax):
		return fmt.Errorf("malformed JSON at column %d: %w", syntax.Offset, err)
	case err != nil:
		return errors.New(strings.TrimPrefix(err.Error(), "json: "))
	case decoder.InputOffset() < int64(len(line)):
		return fmt.Errorf("text follows the JSON object at column %d", decoder.InputOffset()+1)
	}
	return repeatedField(line)
}

// repeatedField scans valid JSON, of which encoding/json would keep only the
// last of two equal fields. Like that package, it ignores case.
func repeatedField(text []byte) error {
	names, opened := make([][]byte, 0, 32), make([]int, 0, 8)
	var last []byte
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '{':
			opened = append(opened, len(names))
		case '}':
			names, opened = names[:opened[len(opened)-1]], opened[:len(opened)-1]
		case '"':
			start := i + 1
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			last = text[start:i]
		case ':':
			for _, name := range names[opened[len(opened)-1]:] {
				if bytes.EqualFold(name, last) {
					return fmt.Errorf("field %q is given twice", last)
				}
			}
			names = append(names, last)
		}
	}
	return nil
}
