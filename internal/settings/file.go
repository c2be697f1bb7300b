package settings

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/scarhw/scarhw/internal/textfile"
)

// maxFileBytes bounds a file of settings, a secret or certificates.
const maxFileBytes = 1 << 20

// ReadText returns a small text file as UTF-8, with LF line ends and without
// the space around each line. Lines keep their numbers.
func ReadText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }() // only read
	bounded := &io.LimitedReader{R: file, N: maxFileBytes + 1}
	lines := textfile.NewLines(path, bounded)
	var text strings.Builder
	for number := 1; ; number = lines.Number() {
		line, err := lines.Next()
		switch {
		case bounded.N == 0:
			return "", fmt.Errorf("%s is larger than %v", path, Size(maxFileBytes))
		case err == io.EOF:
			return text.String() + "\n", nil
		case err != nil:
			return "", err
		}
		text.WriteString(strings.Repeat("\n", lines.Number()-number))
		text.Write(line)
	}
}

func fromFile(flags *flag.FlagSet, path string) (found []given, err error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, err
	}
	var table map[string]any
	if _, err := toml.Decode(text, &table); err != nil {
		if syntax, ok := errors.AsType[toml.ParseError](err); ok {
			return nil, fmt.Errorf("%s:%d: not valid TOML: %s", path, syntax.Position.Line, syntax.Message)
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var names []string
	flags.VisitAll(func(f *flag.Flag) {
		if f.Name != fileFlag {
			names = append(names, f.Name)
		}
	})
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if !slices.Contains(names, key) {
			err = errors.Join(err, fmt.Errorf("%s: %q is not a setting%s", path, key, suggest(key, names)))
			continue
		}
		// A password written as 0x10 must not become "16".
		_, wantsText := valueOf(flags.Lookup(key)).(string)
		if _, isText := table[key].(string); wantsText && !isText {
			err = errors.Join(err, fmt.Errorf("%s: %s must be text in quotes", path, key))
			continue
		}
		found = append(found, given{key, flatten(table[key]), path + ": " + key})
	}
	return found, err
}

// flatten writes a TOML value as it would stand on the command line.
func flatten(value any) string {
	var parts []string
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			parts = append(parts, flatten(item))
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, key+"="+flatten(value[key]))
		}
	default:
		return fmt.Sprint(value)
	}
	return strings.Join(parts, ",")
}

// suggest names the known word that is at most two edits away, if there is one.
func suggest(word string, known []string) (advice string) {
	plain := strings.NewReplacer("_", "-")
	least := 3
	for _, candidate := range known {
		if d := distance(plain.Replace(strings.ToLower(word)), plain.Replace(strings.ToLower(candidate))); d < least {
			least, advice = d, fmt.Sprintf("; did you mean %s?", candidate)
		}
	}
	return advice
}

// distance is Levenshtein's.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
