package fpga

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/popuc"
)

func TestCommandsComeOutWholeAndInOrderHoweverTheirValuesAreDecided(t *testing.T) {
	for _, valueBytes := range []int{8, 16, 64, 1024} {
		random := rand.New(rand.NewPCG(1, uint64(valueBytes)))
		var values []Value
		var sent, got [3][][]byte
		for id := popuc.ID(1); id <= 2; id++ {
			sender := NewCommands(valueBytes, func(pieces ...[]byte) error {
				for _, piece := range pieces {
					values = append(values, Value{id, piece}, Value{Proposer: id})
				}
				return nil
			})
			for _, size := range []int{0, 1, valueBytes - 8, valueBytes - 7, 2*valueBytes - 12, 5000, 0} {
				command := make([]byte, size)
				_, _ = rand.NewChaCha8([32]byte{byte(id), byte(size)}).Read(command)
				sent[id] = append(sent[id], command)
				if err := sender.Submit(command); err != nil {
					t.Fatal(err)
				}
			}
		}
		random.Shuffle(len(values), func(i, j int) { values[i], values[j] = values[j], values[i] })
		receiver := NewCommands(valueBytes, nil)
		for some := range slices.Chunk(values, 3) {
			err := receiver.Deliver(Decision{Values: some}, func(from popuc.ID, command []byte) { got[from] = append(got[from], command) })
			if err != nil {
				t.Fatal(err)
			}
		}
		for id := range sent {
			if !slices.EqualFunc(got[id], sent[id], bytes.Equal) {
				t.Errorf("%d-byte values: the commands of replica %d changed", valueBytes, id)
			}
		}
	}
}

func TestARefusedCommandLeavesNoGap(t *testing.T) {
	var decision Decision
	refusal := ErrBusy
	c := NewCommands(16, func(values ...[]byte) error {
		if refusal == nil {
			decision.Values = []Value{{1, values[0]}}
		}
		return refusal
	})
	if err := c.Submit(make([]byte, MaxCommand+1)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
	if err := c.Submit([]byte("refused")); !errors.Is(err, ErrBusy) {
		t.Errorf("when busy: %v", err)
	}
	refusal = nil
	var got string
	err := errors.Join(c.Submit([]byte("taken")), c.Deliver(decision, func(_ popuc.ID, command []byte) { got = string(command) }))
	if err != nil || got != "taken" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestACommandInAnUnknownFormatIsAnError(t *testing.T) {
	value := Value{1, []byte{0, 0, 0, 0, 0, 0, 0, commandFormat + 1}}
	if err := NewCommands(8, nil).Deliver(Decision{Values: []Value{value}}, nil); err == nil {
		t.Error("it was taken")
	}
}
