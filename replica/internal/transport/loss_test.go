package transport

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestOnlyALossThatLastsEndsInTCPAndEachFallbackIsLonger(t *testing.T) {
	var v lossVerdict
	use, now := true, time.Unix(1e9, 0)
	answer := func(statuses, others int64) bool {
		now = now.Add(countEvery)
		use = v.judge(tally{statuses, others}, tally{1, 2}, use, now)
		return use
	}
	if !answer(1, 0) || !answer(0, 3) || !answer(-1, -2) || !answer(0, 0) {
		t.Fatal("datagrams that came late were taken for lost")
	}
	var lasted []int
	for lost := int64(1); lost <= 3; lost++ {
		if !answer(0, lost) || answer(0, lost) {
			t.Fatalf("loss %d did not end in TCP at the second answer", lost)
		}
		answers := 1
		for ; !answer(0, lost); answers++ {
		}
		lasted = append(lasted, answers)
	}
	if lasted[0] >= lasted[1] || lasted[1] >= lasted[2] {
		t.Errorf("the fallbacks lasted %v answers", lasted)
	}
	answer(1, 3)
	for probesLost := int64(4); probesLost < 1000; probesLost++ {
		if answer(1, probesLost) {
			t.Fatal("datagrams are in use while statuses or probes get lost")
		}
	}
}

func TestASurplusOfDatagramsEndsInTCPAndHidesNoLaterLoss(t *testing.T) {
	var v lossVerdict
	use, now := true, time.Unix(1e9, 0)
	answer := func(missing, later int64) bool {
		now = now.Add(countEvery)
		use = v.judge(tally{0, missing}, tally{0, later}, use, now)
		return use
	}
	if !answer(-40, 40) || !answer(-40, 50) || !answer(0, 0) || !answer(0, 0) {
		t.Fatal("datagrams that overtook a count were taken for repeated ones")
	}
	for surplus := int64(1); surplus <= 500; surplus++ {
		if answer(-surplus, 0) {
			t.Fatal("datagrams are in use while they arrive twice")
		}
	}
	if !answer(-500, 0) {
		t.Fatal("datagrams are not used again once they arrive once")
	}
	if !answer(-499, 0) || answer(-499, 0) {
		t.Fatal("a loss after the surplus did not end in TCP at the second answer")
	}
}

func TestProbesAreOfTheLargestSizeAndWaitForThePeersFirstAnswer(t *testing.T) {
	one, two := pair(t, func(c *Config) { c.Ping = time.Hour })
	one.Send(popuc.SetOf(2), status(100), false)
	if one.udp.out.count != 0 {
		t.Fatal("a datagram was sent before the peer was known to count it")
	}
	awaitFirstAnswer(t, one, two)
	one.Send(popuc.SetOf(2), status(100), false)
	if out := &one.udp.out; out.count != 2 || out.sizes[1] != wire.MaxDatagram {
		t.Fatalf("a status went with datagrams of %v bytes", out.sizes[:out.count])
	}
}
