package logqueue

import (
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAStuckLogLosesCountedLinesAndKeepsRoomForErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		log := Wrap(slog.New(slog.NewTextHandler(writer, nil))).With("replica", 1)
		log.Info("first")
		synctest.Wait()
		for range maxOrdinaryLines + 7 {
			log.Info("ordinary")
		}
		log.Error("grave")
		began := time.Now()
		Flush(log)
		Flush(log)
		if waited := time.Since(began); waited != Patience || Dropped(Wrap(log)) != 7 {
			t.Errorf("waited %v, and dropped %d", waited, Dropped(log))
		}

		var text strings.Builder
		go func() { _, _ = io.Copy(&text, reader) }()
		synctest.Wait()
		for want, count := range map[string]int{"ordinary replica=1": maxOrdinaryLines, "grave": 1, "dropped\" lines=7\n": 1} {
			if got := strings.Count(text.String(), want); got != count {
				t.Errorf("%q is there %d times, want %d", want, got, count)
			}
		}

		_ = reader.Close()
		log.Info("to a closed pipe")
		synctest.Wait()
		if Dropped(log) != 8 {
			t.Errorf("after a failed write, %d are counted", Dropped(log))
		}
	})
}
