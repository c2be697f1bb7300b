package fpga_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// hosted is a host on a real card, whose peers the test plays.
type hosted struct {
	*bench
	host      *fpga.Host
	sent      []wire.Frame
	delivered []fpga.Decision
}

func newHosted(t *testing.T, history int) *hosted {
	h := &hosted{bench: newRack(t, vanilla)}
	var err error
	h.host, err = fpga.Start(h.card, fpga.HostConfig{
		Config: configOf(3), Retry: time.Hour, History: history,
		Deliver: func(d fpga.Decision) { h.delivered = append(h.delivered, d) },
		Send: func(_ popuc.ID, datagram []byte) {
			var f wire.Frame
			must(t, wire.Decode(datagram, &f))
			h.sent = append(h.sent, f)
		},
	})
	must(t, err)
	return h
}

func (h *hosted) step() {
	for range 3 {
		h.run()
		must(h.t, h.host.Step(0))
	}
}

func datagram(f wire.Frame) []byte {
	f.Cluster, f.From, f.Carried = cluster, 2, f.Values
	return wire.Append(nil, &f, proposals(64))
}

func (h *hosted) hear(f wire.Frame) { must(h.t, h.host.Receive(datagram(f))) }

func (h *hosted) last(kind wire.Kind) (last *wire.Frame) {
	for i := range h.sent {
		if h.sent[i].Kind == kind {
			last = &h.sent[i]
		}
	}
	return last
}

func TestAPromiseWaitsForTheEngineToStopAndCarriesItsLock(t *testing.T) {
	h := newHosted(t, 0)
	h.receive(round(1, 2, 1), round(1, 3, 1))
	h.step()

	h.hear(wire.Frame{Kind: wire.Prepare, Instance: 1, Ballot: 258})
	if h.last(wire.Promise) != nil {
		t.Fatal("the host promised while its engine ran")
	}
	h.step()
	promise := h.last(wire.Promise)
	if want := (popuc.Vote{Round: 1, Values: popuc.FirstN(3)}); promise == nil || promise.Vote() != want {
		t.Fatalf("got %+v, want the vote %+v", promise, want)
	}

	h.card.Sent()
	h.receive(round(1, 2, 2))
	h.step()
	if len(h.delivered) > 0 || len(h.card.Sent()) > 0 {
		t.Fatal("the engine went on after the promise")
	}
}

func TestTheEngineStaysOutOfAnInstanceThatTheHostPromisedIn(t *testing.T) {
	h := newHosted(t, 0)
	h.hear(wire.Frame{Kind: wire.Prepare, Instance: 3, Ballot: 258})
	h.step()
	for instance := uint64(1); instance <= 3; instance++ {
		h.hear(wire.Frame{Kind: wire.Decided, Instance: instance})
		must(t, h.host.Submit(0, make([]byte, 64)))
		h.step()
	}
	frames := h.frames()
	if len(frames) == 0 || frames[0].Instance != 4 || len(h.delivered) != 3 {
		t.Fatalf("delivered %d, and the card sent %+v", len(h.delivered), frames)
	}
}

func TestAValueIsOfferedAgainOnlyIfItWasLeftOut(t *testing.T) {
	for _, decided := range []popuc.Set{popuc.SetOf(2, 3), popuc.SetOf(1, 2)} {
		h := newHosted(t, 0)
		value := proposals(64).Get(1)
		must(t, h.host.Submit(0, value))
		h.step()
		h.card.WriteRegister(0x4c, 3) // a timeout, at which the engine quits
		h.step()
		h.card.Sent()
		h.hear(wire.Frame{Kind: wire.Decided, Instance: 1, Values: decided})
		h.step()
		frames := h.frames()
		if again := len(frames) > 0 && bytes.Equal(frames[0].Body, value); again == decided.Has(1) {
			t.Errorf("after deciding %v, offered again: %v", decided, again)
		}
	}
}

func TestAnInstanceOutsideTheHistoryIsGoneAndGetsNoPromise(t *testing.T) {
	h := newHosted(t, 2)
	for instance := uint64(1); instance <= 4; instance++ {
		h.receive(round(instance, 2, 1), round(instance, 3, 1), round(instance, 2, 2))
		h.step()
	}
	h.hear(wire.Frame{Kind: wire.Prepare, Instance: 2, Ballot: 258})
	h.hear(wire.Frame{Kind: wire.Prepare, Instance: 3, Ballot: 258})
	if len(h.sent) != 2 || h.sent[0].Kind != wire.Gone || h.sent[1].Kind != wire.Decided {
		t.Errorf("the host sent %+v", h.sent)
	}
	h.hear(wire.Frame{Kind: wire.Gone, Instance: 5})
	if err := h.host.Step(0); !errors.Is(err, fpga.ErrLeftBehind) {
		t.Errorf("when its own next instance is gone: %v", err)
	}
}

func TestBadDatagramsAndValuesAreRefused(t *testing.T) {
	h := newHosted(t, 0)
	for name, bad := range map[string][]byte{
		"empty":        nil,
		"another unit": datagram(wire.Frame{Kind: wire.Prepare, Instance: 1, Unit: 1}),
		"a card's":     datagram(round(1, 2, 1)),
		"instance 0":   datagram(wire.Frame{Kind: wire.Decided}),
		"no member's":  datagram(wire.Frame{Kind: wire.Decided, Instance: 1, Values: popuc.SetOf(4)}),
		"another size": wire.Append(nil, &wire.Frame{
			Kind: wire.Decided, Cluster: cluster, From: 2, Instance: 1, Values: popuc.SetOf(2), Carried: popuc.SetOf(2),
		}, proposals(8)),
	} {
		if h.host.Receive(bad) == nil {
			t.Errorf("%s: it was taken", name)
		}
	}
	tooMany := make([][]byte, fpga.MaxQueued/64+1)
	for i := range tooMany {
		tooMany[i] = make([]byte, 64)
	}
	if !errors.Is(h.host.Submit(0, tooMany...), fpga.ErrBusy) || h.host.Submit(0, tooMany[0], []byte("x")) == nil || h.host.Submit(1) == nil {
		t.Error("bad values were taken")
	}
	if h.step(); len(h.card.Sent()) > 0 || len(h.sent) > 0 {
		t.Error("what was refused had an effect")
	}
}

func TestACardThatHasRunIsNotOpenedAgain(t *testing.T) {
	h := newHosted(t, 0)
	if _, err := fpga.Open(h.card, configOf(3)); err == nil || !strings.Contains(err.Error(), "already run") {
		t.Errorf("got %v", err)
	}
}
