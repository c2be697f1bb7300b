package localtest

import (
	"os"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/apalache"
)

func TestAReleaseThatTheHistoryLacksIsAnError(t *testing.T) {
	t.Setenv(apalache.EnvCache, t.TempDir())
	t.Chdir(t.TempDir())
	if _, err := output("", "git", "init"); err != nil {
		t.Fatal(err)
	}
	if _, err := cached("source", Releases[0].unpack); err == nil || !strings.Contains(err.Error(), "git fetch --unshallow") {
		t.Errorf("a repository with no commits gave %v", err)
	}
	cache, err := releaseCache()
	if err != nil {
		t.Fatal(err)
	}
	if left, err := os.ReadDir(cache); len(left) > 0 || err != nil {
		t.Errorf("the cache holds %v: %v", left, err)
	}
}
