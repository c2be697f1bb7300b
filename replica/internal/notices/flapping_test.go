package notices

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAPeerThatFlapsForAnHourTakesFewLinesAndHidesNoOther(t *testing.T) {
	for _, period := range []time.Duration{100 * time.Millisecond, 2 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			log := New(slog.New(slog.NewTextHandler(&out, nil)))
			for range time.Hour / period {
				log.Note(slog.LevelWarn, "lost", "peer", 3)
				time.Sleep(period)
				log.Tick(time.Now())
			}
			log.Note(slog.LevelWarn, "lost", "peer", 2)
			if lines := strings.Count(out.String(), "peer=3"); lines < 40 || lines > 65 || !strings.HasSuffix(out.String(), "peer=2\n") {
				t.Errorf("flapping every %v took %d lines:\n%s", period, lines, out.String())
			}
		})
	}
}
