// Package longdouble does INCRBYFLOAT's arithmetic as Redis does on x86-64,
// in 80-bit floating point, with the same result on every processor.
package longdouble

import (
	"bytes"
	"math/big"
	"regexp"
	"strconv"
)

const (
	precision = 64
	// Bounds on the exponent of a mantissa in [0.5, 1).
	maxExponent = 16384
	minExponent = -16444

	maxTextBytes = 5<<10 - 1
	// Past this written exponent, no mantissa within maxTextBytes is in range.
	maxWrittenExponent = 40000
)

// The forms that C's strtold takes, but for NaN. The groups are the mantissa and the exponent.
var (
	decimal     = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?$`)
	hexadecimal = regexp.MustCompile(`^[+-]?0[xX]([[:xdigit:]]+\.?[[:xdigit:]]*|\.[[:xdigit:]]+)(?:[pP]([+-]?\d+))?$`)
	infinity    = regexp.MustCompile(`^[+-]?(?i:inf|infinity)$`)
)

// Parse returns nil if text is not a number that a long double can hold.
func Parse(text []byte) *big.Float {
	if len(text) > maxTextBytes {
		return nil
	}
	x := new(big.Float).SetPrec(precision)
	parts := decimal.FindSubmatch(text)
	if parts == nil {
		parts = hexadecimal.FindSubmatch(text)
	}
	switch {
	case parts == nil && infinity.Match(text):
		return x.SetInf(text[0] == '-')
	case parts == nil:
		return nil
	case len(bytes.Trim(parts[1], "0.")) == 0:
		return x
	}
	if len(parts[2]) > 0 {
		if n, err := strconv.Atoi(string(parts[2])); err != nil || n > maxWrittenExponent || n < -maxWrittenExponent {
			return nil
		}
	}
	// Going through an exact fraction rounds once, as strtold does.
	exact, ok := new(big.Rat).SetString(string(text))
	if !ok {
		return nil
	}
	if exponent := x.SetRat(exact).MantExp(nil); exponent > maxExponent || exponent < minExponent {
		return nil
	}
	return x
}

// Add returns the sum with at most 17 decimals, or nil if it is not finite.
func Add(a, b *big.Float) []byte {
	if a.IsInf() || b.IsInf() {
		return nil
	}
	sum := new(big.Float).SetPrec(precision).Add(a, b)
	if sum.MantExp(nil) > maxExponent {
		return nil
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:]
	}
	return text
}
