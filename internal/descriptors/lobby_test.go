package descriptors

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheOldestIdleGuestMakesRoomOnceItHasHadItsGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lobby Lobby
		var dismissed []string
		enter := func(name string) *Guest { return lobby.enter(3, func() { dismissed = append(dismissed, name) }) }
		began := time.Now()
		enter("busy").SetBusy(true)
		enter("gone").Leave()
		enter("idle")
		enter("second").SetBusy(true)
		enter("third").SetBusy(true)
		enter("last")
		if want := []string{"idle", "busy"}; !slices.Equal(dismissed, want) || time.Since(began) != grace {
			t.Errorf("dismissed %v after %v; want %v", dismissed, time.Since(began), want)
		}
	})
}
