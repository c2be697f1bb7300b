package poptob

import (
	"testing"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestAnAnswerCountsOnlyForItsOwnQuery(t *testing.T) {
	c := foundedCluster(t, 3)
	reader, voter := c.nodes[1], c.nodes[2]
	read := func() (ticket uint64, answers []Effect) {
		ticket, voter.effects = reader.Read(), nil
		c.settle()
		return ticket, voter.effectsOf(Send)
	}
	deliver := func(answers []Effect) {
		for _, e := range answers {
			reader.Receive(c.now, e.Data)
		}
		c.settle()
	}
	_, old := read()
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.Kind == wire.Answer }
	ticket, current := read()
	if deliver(old); reader.readable >= ticket {
		t.Error("an answer from before a read vouched for it")
	}
	if deliver(current); reader.readable != ticket {
		t.Error("the read's own answer did not vouch for it")
	}
}
