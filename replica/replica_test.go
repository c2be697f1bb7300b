package replica_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/replica"
)

func TestEveryReplicaTakesWritesAndSeesAllOfThem(t *testing.T) {
	for name, test := range map[string]struct {
		size    int
		options []option
	}{
		"one":         {size: 1},
		"three":       {size: 3},
		"five":        {size: 5},
		"memory only": {3, []option{memoryOnly}},
		"TCP only":    {3, []option{tcpOnly}},
		"heartbeats":  {3, []option{func(c *replica.Config) { c.Heartbeats, c.Paced = true, true }}},
	} {
		t.Run(name, func(t *testing.T) {
			members := startCluster(t, test.size, test.options...)
			const writes = 30
			var clients errgroup.Group
			for i, m := range members {
				clients.Go(func() error {
					for range writes {
						if _, err := m.Propose(context.Background(), fmt.Appendf(nil, "k=%d", i)); err != nil {
							return err
						}
					}
					return nil
				})
			}
			must(t, clients.Wait())
			order := members[0].get("k")
			for i, m := range members {
				if count := strings.Count(order, fmt.Sprint(i)); count != writes {
					t.Errorf("%d of replica %d's %d writes were applied", count, i+1, writes)
				}
				m.expect("k", order)
			}
		})
	}
}
