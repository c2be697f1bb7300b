package transport

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/popuc"
)

func TestAPeerIsRefusedOnlyAtALevelThatItDoesNotSpeak(t *testing.T) {
	for _, c := range []struct {
		level   int
		speaks  string // as in its hello; the first release has no such field
		refused bool
	}{
		{1, `{}`, false},
		{2, `{}`, true},
		{1, `{"speaks": 2}`, false},
		{2, `{"speaks": 2}`, false},
		{2, `{"speaks": 3}`, false},
	} {
		config := Config{ID: 1, Address: "one", View: func() View {
			return View{Cluster: 1, Level: c.level, Seats: map[popuc.ID]string{1: "one", 2: "two"}}
		}}
		ours, view := config.introduce(2, false)
		theirs := ours
		theirs.ID, theirs.Address, theirs.Speaks = 2, "two", 0
		if err := json.Unmarshal([]byte(c.speaks), &theirs); err != nil {
			t.Fatal(err)
		}
		if reason := config.consider(ours, theirs, view).Reason; (reason != "") != c.refused || c.refused && !strings.Contains(reason, "upgrade it") {
			t.Errorf("at level %d, a hello with %s gives the refusal %q", c.level, c.speaks, reason)
		}
	}
}
