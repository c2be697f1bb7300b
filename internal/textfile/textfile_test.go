package textfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(r io.Reader) (string, error) {
	var got strings.Builder
	for lines := NewLines("f", r); ; {
		line, err := lines.Next()
		if err == io.EOF {
			return got.String(), nil
		} else if err != nil {
			return got.String(), err
		}
		fmt.Fprintf(&got, "%d:%s:%t ", lines.Number(), line, lines.Ended())
	}
}

func TestEncodingsAndLineEndsReadTheSame(t *testing.T) {
	const want = "1:a é:true 4:b 𝄞:true 5:c:false "
	for _, form := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			text, err := form.NewEncoder().String(strings.Join([]string{"a é ", "", " \t", "\ufeffb 𝄞", "c"}, end))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := readAll(iotest.OneByteReader(strings.NewReader(text))); got != want || err != nil {
				t.Errorf("%v with %q: %q, %v", form, end, got, err)
			}
		}
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	for want, r := range map[string]io.Reader{
		"f:2: the text is neither UTF-8": strings.NewReader("a\ncaf\xe9\n"),
		"f:2: the line is longer than":   strings.NewReader("a\n" + strings.Repeat("x", MaxLine+1)),
		"f: the file is compressed":      strings.NewReader("\x1f\x8b\x08\x00"),
		"f: broken disk":                 iotest.ErrReader(errors.New("broken disk")),
	} {
		if _, err := readAll(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestDecodeObject(t *testing.T) {
	for line, want := range map[string]string{
		`{"a":1,"b":{"a":"x:\"{"}}`: "<nil>",
		`{"a":1,"c":2}`:             `unknown field "c"`,
		`{"a":1,"b":{},"A":2}`:      `field "A" is given twice`,
		`{"a":"1"}`:                 `field "a" cannot be the JSON string`,
		`{"a":1}{"a":2}`:            "text follows the JSON object at column 8",
		`{"a" 1}`:                   "malformed JSON at column 6",
		`[{"a":1}]`:                 "expected one JSON object per line",
		`{"a":1,"b`:                 ErrCut.Error(),
		"{\"a\":\x00\x00":           ErrCut.Error(),
	} {
		var into struct {
			A int            `json:"a"`
			B map[string]any `json:"b"`
		}
		if got := fmt.Sprint(DecodeObject([]byte(line), &into)); !strings.Contains(got, want) {
			t.Errorf("%s: want %q, got %q", line, want, got)
		}
	}
}
