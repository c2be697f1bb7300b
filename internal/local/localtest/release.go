package localtest

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/apalache"
)

// Releases are the commits that were released, oldest first. Every later tree keeps their promises.
var Releases = []Release{
	"7cb11b3cb16b2cc9f87d46ba10ad3e07b453a7f4",
}

// Release is a commit in this repository's history.
type Release string

func (r Release) String() string { return fmt.Sprintf("%.7s", string(r)) }

// Source is the folder that holds the release's files. It is shared, so leave it as it is.
func (r Release) Source(t *testing.T) string {
	t.Helper()
	return r.mustHave(t, "source", r.unpack)
}

// Binary is scarhw, as built from the release.
func (r Release) Binary(t *testing.T) string {
	t.Helper()
	source := r.Source(t)
	return r.mustHave(t, "scarhw", func(path string) error {
		_, err := output(source, "go", "build", "-buildvcs=false", "-o", path, program)
		return err
	})
}

func (r Release) mustHave(t *testing.T, name string, create func(path string) error) string {
	t.Helper()
	path, err := cached(string(r)+"-"+name, create)
	if err != nil {
		t.Fatalf("nothing was compared with release %v: %v", r, err)
	}
	return path
}

// cached creates a file or folder at its first use. It appears whole, so several processes may race.
func cached(name string, create func(path string) error) (string, error) {
	cache, err := releaseCache()
	if err != nil {
		return "", err
	}
	path := filepath.Join(cache, name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	draft, err := os.MkdirTemp(cache, "draft-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(draft) }()
	if err := create(filepath.Join(draft, name)); err != nil {
		return "", err
	}
	failure := os.Rename(filepath.Join(draft, name), path)
	if _, err := os.Stat(path); err != nil {
		return "", cmp.Or(failure, err)
	}
	return path, nil
}

func releaseCache() (string, error) {
	root := os.Getenv(apalache.EnvCache)
	if root == "" {
		user, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no cache folder (set $%s): %w", apalache.EnvCache, err)
		}
		root = filepath.Join(user, "scarhw")
	}
	dir, err := filepath.Abs(filepath.Join(root, "releases"))
	if err != nil {
		return "", err
	}
	return dir, os.MkdirAll(dir, 0o755)
}

func (r Release) unpack(dir string) error {
	// In a subfolder, `git archive` would take that folder alone.
	root, err := output("", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return fmt.Errorf("it is built from git's history, so run the tests in a clone: %w", err)
	}
	archive, err := output(strings.TrimSpace(string(root)), "git", "archive", "--format=zip", "-0", string(r))
	if err != nil {
		return fmt.Errorf("this clone lacks its commit, which `git fetch --unshallow` brings: %w", err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

func output(dir, program string, args ...string) ([]byte, error) {
	var complaints strings.Builder
	command := exec.Command(program, args...)
	command.Dir, command.Stderr = dir, &complaints
	printed, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w\n%s", command, err, complaints.String())
	}
	return printed, nil
}
