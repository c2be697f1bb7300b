package server

import (
	"cmp"

	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/internal/settings"
)

// fitMemory fills in the settings whose defaults follow from the process's memory.
func (c *Config) fitMemory() {
	memory.TellRuntime()
	c.Quota = cmp.Or(c.Quota, settings.Size(memory.DefaultQuota(memory.Limit())))
	affordable := max(settings.Size(memory.LargestMessage()), c.MaxValue+commandOverhead)
	c.MaxRequest = cmp.Or(c.MaxRequest, min(max(16<<20, 2*c.MaxValue), affordable))
}

// maxPendingBytes bounds this replica's commands under way, of which every member holds copies.
func (c *Config) maxPendingBytes() int {
	return max(min(32<<20, memory.LargestMessage()), int(c.MaxRequest)+commandOverhead, leastZooKeeperCommand)
}

// quota is the cluster's. At feature level 1 it has none, and this replica holds its own clients to its own.
func (s *server) quota() int64 { return cmp.Or(s.replica.Status().Quota, int64(s.config.Quota)) }

// room is what this replica's own quota leaves.
func (s *server) room() int64 { return int64(s.config.Quota) - s.zooKeeper.machine.Used() }

func (s *server) memoryMeasures() []measure {
	return []measure{
		{"state_bytes", uint64(s.zooKeeper.machine.Used()), "The keys and the ZooKeeper tree, as the quota counts them."},
		{"quota_bytes", uint64(s.quota()), "The most that the state may grow to."},
		{"memory_limit_bytes", uint64(memory.Limit()), "The memory that this process may use."},
		{"client_buffer_bytes", uint64(memory.Clients().Used()), "Large requests and replies that are held for clients."},
	}
}
