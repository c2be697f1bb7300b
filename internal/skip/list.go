// Package skip lets an operator pass over a decided command that no replica survives.
// The names are kept in each data directory, since a cluster in that state can decide nothing.
package skip

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// folder holds an empty file for each name, so that adding one is atomic while the replica runs.
const folder = "skip"

// Name tells a decided command from the others, and is the same on every replica.
type Name struct {
	// Time is its agreed time in milliseconds, and Hash covers its bytes.
	Time int64
	Hash uint64
}

func (n Name) String() string { return fmt.Sprintf("%d-%016x", n.Time, n.Hash) }

// Advice says how to pass over the command.
func (n Name) Advice() string {
	return fmt.Sprintf("run `scarhw skip %s --data DIR` for every replica", n)
}

// Parse reads what [Name.String] wrote.
func Parse(text string) (n Name, _ error) {
	_, err := fmt.Sscanf(text, "%d-%x", &n.Time, &n.Hash)
	if err != nil || n.String() != text {
		return n, fmt.Errorf("%q is not the name of a command, which looks like %s", text, Name{1700000000000, 0x0123456789abcdef})
	}
	return n, nil
}

// List is the commands to pass over.
type List map[Name]bool

// Read returns the list of a data directory. With no directory it is empty.
func Read(dir string) (List, error) {
	if dir == "" {
		return nil, nil
	}
	files, err := os.ReadDir(filepath.Join(dir, folder))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) { // whoever opens the directory says so
		return nil, nil
	}
	list := List{}
	for _, file := range files {
		if strings.HasPrefix(file.Name(), ".") {
			continue
		}
		name, err := Parse(file.Name())
		if err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(dir, folder), err)
		}
		list[name] = true
	}
	return list, err
}

// Add puts a name on the list of a data directory, durably.
func Add(dir string, name Name) error {
	path := filepath.Join(dir, folder)
	// Others may read it, since the replica may run as another user than the operator.
	err := os.Mkdir(path, 0o755) //nolint:gosec // as above
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := os.WriteFile(filepath.Join(path, name.String()), nil, 0o600); err != nil {
		return err
	}
	return errors.Join(syncFolder(path), syncFolder(dir))
}

func syncFolder(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
