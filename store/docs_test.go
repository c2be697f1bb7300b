package store_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store/internal/front"
)

func TestManualListsExactlyTheCommands(t *testing.T) {
	manual, err := os.ReadFile("../docs/redis.md")
	must(t, err)
	_, table, _ := strings.Cut(string(manual), "## Commands")
	table, _, _ = strings.Cut(table, "Connection and server commands")
	table = regexp.MustCompile(`\(.*?\)`).ReplaceAllString(table, "")
	listed := regexp.MustCompile(`\b[A-Z_]{3,}\b`).FindAllString(table, -1)
	slices.Sort(listed)
	want := strings.Fields(strings.ToUpper(strings.Join(front.CommandNames(), " ")))
	if listed = slices.Compact(listed); !slices.Equal(listed, want) {
		t.Errorf("the manual lists\n%s\nand the server takes\n%s", listed, want)
	}
}
