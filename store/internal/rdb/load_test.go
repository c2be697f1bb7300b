package rdb

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

// Payloads from Redis 7 are tested against a live one, in package store.
var loadCases = map[string]string{
	"\x00\x01a":                           `"a" []`,
	"\x00\xc1\x00\x80":                    `"-32768" []`,
	"\x00\xc3\x04\x05\x00a\x40\x00":       `"aaaaa" []`,
	"\x04\x01\x01f\xc0\x07":               `"" ["f" "7"]`,
	"\x10\x0c......\x81f\x02\x07\x01\xff": `"" ["f" "7"]`,
	"\x0d\x18..........\x00\x01f\x03\xf8\x02\x01g\x03\xf0\xff\xff\xff\xff": `"" ["f" "7" "g" "-1"]`,

	"\x00\x02a":                        "malformed",
	"\x00\x01ab":                       "malformed",
	"\x00\xc3\x02\x04\x40\x00":         "malformed", // a copy from before the start
	"\x04\x00":                         "malformed",
	"\x04\x02\x01f\x01a\x01f\x01b":     "malformed", // a field twice
	"\x10\x0a......\x81f\x02\xff":      "malformed", // a field without a value
	"\x00\xc3\x02\x80\x7f\x00\x00\x00": "exceeds the limit",
}

var testLimits = Limits{String: 1000, Total: 2000}

func TestLoad(t *testing.T) {
	for body, want := range loadCases {
		payload := seal([]byte(body))
		value, err := Load(payload, testLimits)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%q %q", value.Text, value.Pairs)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q gave %s, want %s", body, got, want)
		}
		payload[0] ^= 1
		if _, err := Load(payload, testLimits); err != ErrChecksum {
			t.Errorf("%q with a bit flipped gave %v", body, err)
		}
	}
}

func FuzzLoad(f *testing.F) {
	for body := range loadCases {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		value, err := Load(seal(bytes.Clone(body)), testLimits)
		if err != nil {
			return
		}
		for _, text := range append(value.Pairs, value.Text) {
			if again, err := Load(DumpString(text), testLimits); err != nil || !bytes.Equal(again.Text, text) {
				t.Errorf("%q came back as %q, %v", text, again.Text, err)
			}
		}
	})
}
