package server

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestAHalfWrittenPasswordIsNeverAdopted(t *testing.T) {
	file, held := filepath.Join(t.TempDir(), "password"), new(passwords)
	if err := held.set([]string{"old"}); err != nil {
		t.Fatal(err)
	}
	followed := held.follow("password", file, "old")
	for _, step := range []struct {
		text    string
		ordered bool
		want    string
	}{
		{text: "ne", want: "old"},
		{text: "new\n", want: "old"},
		{text: "new\n", want: "new"},
		{text: "newest\n", ordered: true, want: "newest"},
	} {
		if err := os.WriteFile(file, []byte(step.text), 0o600); err != nil {
			t.Fatal(err)
		}
		followed.look(slog.New(slog.DiscardHandler), step.ordered)
		if got := held.Passwords(); !slices.Equal(got, []string{step.want}) {
			t.Fatalf("after %+v the passwords are %q", step, got)
		}
	}
}
