package settings

import (
	"fmt"
	"strings"
)

// Passwords is a flag for a secret whose file may have a second line, during a rotation.
type Passwords string

// Set implements [flag.Value].
func (p *Passwords) Set(text string) error {
	*p = Passwords(text)
	return nil
}

func (p Passwords) String() string { return string(p) }

// List has one password, or one for each line if they came from a file.
func (p Passwords) List(file string) []string {
	if file == "" {
		return []string{string(p)}
	}
	return strings.Split(string(p), "\n")
}

// ParsePasswords reads the text of a file, leaving out blank lines and the space around each password.
func ParsePasswords(path, text string) (Passwords, error) {
	var lines []string
	for line := range strings.Lines(text) {
		if password := strings.TrimSpace(line); password != "" {
			lines = append(lines, password)
		}
	}
	switch {
	case len(lines) == 0:
		return "", fmt.Errorf("%s is empty", path)
	case len(lines) > 2:
		return "", fmt.Errorf("%s has more than two lines: give one password, or two during a rotation", path)
	}
	return Passwords(strings.Join(lines, "\n")), nil
}
