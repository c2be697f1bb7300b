package notices

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAFloodIsCutShortAndCounted(t *testing.T) {
	var out strings.Builder
	log := New(slog.New(slog.NewTextHandler(&out, nil)))
	for i := range 100 {
		log.Note(slog.LevelInfo, "flood", "number", i)
	}
	log.Note(slog.LevelInfo, "rare")
	log.Tick(time.Now().Add(window))
	log.Note(slog.LevelInfo, "flood", "number", "next")
	for text, want := range map[string]int{"flood": burst + 2, "rare": 1, "number=99 left_out=90": 1, "left_out": 1} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%q is there %d times, want %d", text, got, want)
		}
	}
}

func TestEndlessSubjectsTakeBoundedRoom(t *testing.T) {
	var out strings.Builder
	log := New(slog.New(slog.NewTextHandler(&out, nil)))
	for i := range 1000 {
		log.Persisting(slog.LevelWarn, "refused", fmt.Sprint(i))
	}
	topics := len(log.topics)
	if log.Flush(); topics != maxTopics+1 || !strings.Contains(out.String(), fmt.Sprint("left_out=", 1000-topics)) {
		t.Errorf("there were %d topics", topics)
	}
}
