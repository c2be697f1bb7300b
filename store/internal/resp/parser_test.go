package resp

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
)

// parseInPieces feeds input to a parser size bytes at a time, and lists what comes out.
func parseInPieces(t *testing.T, input []byte, size int) (events []string) {
	parser := Parser{MaxArgs: 4, MaxBytes: 64}
	var buf []byte
	for piece := range slices.Chunk(input, size) {
		buf = append(buf, piece...)
		for {
			args, used, err := parser.Next(buf, nil)
			buf = buf[used:]
			if err == ErrIncomplete {
				break
			}
			if len(args) > parser.MaxArgs {
				t.Fatalf("%d arguments got through", len(args))
			}
			if len(args) > 0 {
				events = append(events, fmt.Sprintf("%q", args))
			} else if err != nil {
				events = append(events, err.Error())
			}
			if _, fatal := err.(ProtocolError); fatal {
				return events
			}
		}
		if len(buf) > maxLineBytes {
			t.Fatalf("the parser holds on to %d bytes", len(buf))
		}
	}
	return events
}

var parserCases = map[string][]string{
	"*2\r\n$3\r\nGET\r\n$0\r\n\r\nPING\n":                                 {`["GET" ""]`, `["PING"]`},
	"*1\r\n$4\r\na\r\nb\r\n*0\r\n\r\n*1\r\n$1":                            {`["a\r\nb"]`},
	"SET 'a b' \"\\x00\\n\"\r\n":                                          {`["SET" "a b" "\x00\n"]`},
	"a b c d e\nf\n":                                                      {"request too large", `["f"]`},
	"*5\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$2\r\na\n\r\nb\n":      {"request too large", `["b"]`},
	"*1\r\n$70\r\n" + fmt.Sprintf("%70s", "x\n") + "\r\n*1\r\n$0\r\n\r\n": {"request too large", `[""]`},
	"*1\r\n$1\r\nab\r\n":                                                  {"Protocol error: bulk string does not end where its length says"},
	"*1\rx":                                                               {"Protocol error: invalid multibulk length"},
	"*1\r\n$0000000000000000000000001":                                    {"Protocol error: invalid bulk length"},
}

func TestParser(t *testing.T) {
	for input, want := range parserCases {
		if got := parseInPieces(t, []byte(input), len(input)); !slices.Equal(got, want) {
			t.Errorf("%q gave %q, want %q", input, got, want)
		}
	}
}

// FuzzParser checks that how the input is cut into packets changes nothing.
func FuzzParser(f *testing.F) {
	for input := range parserCases {
		f.Add([]byte(input), uint8(0))
	}
	f.Fuzz(func(t *testing.T, input []byte, size uint8) {
		whole, cut := parseInPieces(t, input, len(input)+1), parseInPieces(t, input, int(size)+1)
		if !slices.Equal(whole, cut) {
			t.Errorf("whole: %q\nin pieces: %q", whole, cut)
		}
	})
}

func FuzzParseInt(f *testing.F) {
	for _, text := range []string{"0", "-0", "+1", "01", "-", "", "-9223372036854775808", "9223372036854775808", "18446744073709551617"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Errorf("%q gave %d, %t", text, got, ok)
		}
	})
}
