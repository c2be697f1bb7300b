package settings

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Size is a flag for a number of bytes, such as 8MiB.
type Size int

var units = []struct {
	name  string
	bytes int
}{{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1}, {"", 1}}

// Set implements [flag.Value].
func (s *Size) Set(text string) error {
	for _, unit := range units {
		digits, found := strings.CutSuffix(strings.ToLower(text), strings.ToLower(unit.name))
		count, err := strconv.Atoi(strings.TrimSpace(digits))
		if found && err == nil && count >= 0 && count <= math.MaxInt/unit.bytes {
			*s = Size(count * unit.bytes)
			return nil
		}
	}
	return errors.New("want a whole number of bytes, KiB, MiB or GiB, such as 8MiB")
}

func (s Size) String() string {
	for _, unit := range units[:3] {
		if s > 0 && int(s)%unit.bytes == 0 {
			return strconv.Itoa(int(s)/unit.bytes) + unit.name
		}
	}
	return strconv.Itoa(int(s))
}
