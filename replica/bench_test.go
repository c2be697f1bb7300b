package replica_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

// BenchmarkCalls runs three replicas and their clients in one process.
func BenchmarkCalls(b *testing.B) {
	ctx, command := context.Background(), []byte("a command that does nothing")
	propose := func(m *member) error {
		_, err := m.Propose(ctx, command)
		return err
	}
	for _, test := range []struct {
		name    string
		options []option
		call    func(*member) error
	}{
		{"write", nil, propose},
		{"write/memory", []option{memoryOnly}, propose},
		{"write/memory/tcp", []option{memoryOnly, tcpOnly}, propose},
		{"read", nil, func(m *member) error { return m.Read(ctx, func(time.Time) {}) }},
	} {
		members := startCluster(b, 3, test.options...)
		for _, m := range members {
			if !m.config.TCPOnly {
				m.awaitDatagrams()
			}
		}
		for _, clients := range []int{1, 60} {
			b.Run(fmt.Sprintf("%s/clients=%d", test.name, clients), func(b *testing.B) {
				b.ReportAllocs()
				var made atomic.Int64
				var group errgroup.Group
				for i := range clients {
					group.Go(func() (err error) {
						for err == nil && made.Add(1) <= int64(b.N) {
							err = test.call(members[i%len(members)])
						}
						return err
					})
				}
				must(b, group.Wait())
			})
		}
		for _, m := range members {
			m.stop()
		}
	}
}
