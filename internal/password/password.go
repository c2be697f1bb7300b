// Package password compares what a client gives with the passwords that hold.
package password

import (
	"crypto/sha256"
	"crypto/subtle"
)

// MaxBytes is the length of the longest password.
const MaxBytes = 4 << 10

// Source gives the passwords that hold now. It may be asked concurrently.
type Source interface{ Passwords() []string }

// Matches compares hashes, so that not even a password's length shows in the timing.
func Matches(given string, source Source) bool {
	got, matches := sha256.Sum256([]byte(given)), 0
	for _, password := range source.Passwords() {
		want := sha256.Sum256([]byte(password))
		matches |= subtle.ConstantTimeCompare(got[:], want[:])
	}
	return matches == 1 && given != ""
}

// Fixed returns a source of the one password, or nil if that is empty.
func Fixed(password string) Source {
	if password == "" {
		return nil
	}
	return fixed(password)
}

type fixed string

func (f fixed) Passwords() []string { return []string{string(f)} }
