// Package glob matches Redis's patterns: *, ?, [set], [^set], [a-z] and \x, on bytes.
package glob

import "math"

// LongestPattern is the most bytes that a client's pattern may have. It bounds the steps for each byte of a name.
const LongestPattern = 4 << 10

// Match takes at most len(pattern) × len(text) steps, as it only ever goes
// back to the last star.
func Match(pattern, text string) bool {
	steps := int64(math.MaxInt64)
	return MatchWithin(pattern, text, &steps)
}

// MatchWithin counts down budget by about a nanosecond at a time, and gives up once that is negative.
func MatchWithin(pattern, text string, budget *int64) bool {
	const stepPrice = 4
	p, t := 0, 0
	afterStar, starEnd := -1, 0
	for t < len(text) {
		*budget -= stepPrice
		if *budget < 0 {
			return false
		}
		if p < len(pattern) && pattern[p] == '*' {
			if p++; p == len(pattern) {
				return true
			}
			afterStar, starEnd = p, t
			continue
		}
		size, ok := matchByte(pattern[p:], text[t])
		*budget -= stepPrice * int64(size)
		if ok {
			p, t = p+size, t+1
			continue
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, t = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
		*budget--
	}
	return p == len(pattern)
}

// matchByte compares b with the first element of pattern, whose size it returns.
func matchByte(pattern string, b byte) (size int, ok bool) {
	switch {
	case pattern == "":
		return 0, false
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return matchSet(pattern, b)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, pattern[1] == b
	}
	return 1, pattern[0] == b
}

// matchSet lets a set that is never closed run to the end, as Redis does.
func matchSet(pattern string, b byte) (size int, ok bool) {
	i := 1
	negated := i < len(pattern) && pattern[i] == '^'
	if negated {
		i++
	}
	for ; i < len(pattern) && pattern[i] != ']'; i++ {
		low, high := pattern[i], pattern[i]
		if low == '\\' && i+1 < len(pattern) {
			i++
			low, high = pattern[i], pattern[i]
		} else if i+2 < len(pattern) && pattern[i+1] == '-' {
			i += 2
			low, high = min(low, pattern[i]), max(low, pattern[i])
		}
		ok = ok || low <= b && b <= high
	}
	return min(i+1, len(pattern)), ok != negated
}
