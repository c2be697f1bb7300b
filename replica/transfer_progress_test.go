package replica_test

import (
	"strings"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/replica"
)

func TestATransferShowsHowFarItHasCome(t *testing.T) {
	const size = 1 << 20
	source, gated := newCluster(t, 1)[0], gatedTable{newTable(), make(chan struct{}, 1), make(chan struct{})}
	var err error
	source.Replica, err = replica.Open(source.config, gated)
	must(t, err)
	finish := sync.OnceFunc(func() { close(gated.gate) })
	defer finish()
	source.put("k=" + strings.Repeat("v", size))
	newcomer := joiner(t, 2, source)
	source.add(newcomer)
	newcomer.start()
	await(t, "the transfer to show", func() bool {
		transfer := newcomer.Status().Transfer
		return transfer.From == 1 && transfer.Bytes > size/2 && transfer.Elapsed > 0
	})
	finish()
	newcomer.awaitReady()
	await(t, "the transfer to end", func() bool { return newcomer.Status().Transfer == replica.Transfer{} })
	if sent, received := source.Status().Counters.TransferBytesSent, newcomer.Status().Counters.TransferBytesReceived; min(sent, received) < size {
		t.Errorf("%d bytes were sent, and %d received", sent, received)
	}
}
