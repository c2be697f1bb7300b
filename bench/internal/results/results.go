// Package results is what a benchmark measured, and the files that keep it.
package results

import "time"

// Experiment is one run of one experiment. Ratios are taken only within one.
type Experiment struct {
	Name    string    `json:"name"`
	Began   time.Time `json:"began"`
	Seconds float64   `json:"seconds"`
	Machine string    `json:"machine"`
	// Versions is by system.
	Versions map[string]string `json:"versions,omitempty"`
	// Failures are the measurements that could not be made.
	Failures []string `json:"failures,omitempty"`
	Trace    *Trace   `json:"trace,omitempty"`
	Costs    *Costs   `json:"costs,omitempty"`
	Samples  []Sample `json:"-"`
}

// Trace is what `scarhw trace validate` said.
type Trace struct {
	Accepted bool   `json:"accepted"`
	Summary  string `json:"summary"`
}

// Costs are the measurements that a projection rests on.
type Costs struct {
	// Send and Receive are the CPU time of one datagram, and Delay half a round trip.
	Send    time.Duration `json:"sendNs"`
	Receive time.Duration `json:"receiveNs"`
	Delay   time.Duration `json:"delayNs"`
	Sync    time.Duration `json:"syncNs"`
	// Serve is the CPU time of a write at the replica that takes it, Apply at
	// any other, and Client at the load generator.
	Serve  time.Duration `json:"serveNs"`
	Apply  time.Duration `json:"applyNs"`
	Client time.Duration `json:"clientNs"`
}

// Sample is one load on one cluster.
type Sample struct {
	System string `json:"system"`
	// Variant tells apart the measurements that an experiment makes of one system.
	Variant    string `json:"variant,omitempty"`
	Replicas   int    `json:"replicas"`
	Clients    int    `json:"clients"`
	Depth      int    `json:"depth"`
	ValueBytes int    `json:"valueBytes"`
	Tally      Tally  `json:"tally"`
	Usage      Usage  `json:"usage"`
	Marks      []Mark `json:"marks,omitempty"`
}

// Tally is what the clients saw.
type Tally struct {
	Seconds float64 `json:"seconds"`
	// Latency holds the operations that succeeded.
	Latency Histogram `json:"latency"`
	// Errors counts the failed operations and connections, by message.
	Errors map[string]int64 `json:"errors,omitempty"`
	// LongestGap is the longest time, in seconds, in which no client had a success.
	LongestGap float64 `json:"longestGap"`
	// Timeline counts the successes in each Tick.
	Timeline []int64 `json:"timeline,omitempty"`
}

// Tick is the step of a timeline. It is part of the stored format.
const Tick = 100 * time.Millisecond

// Rate is successes per second.
func (t Tally) Rate() float64 { return float64(t.Latency.Total()) / t.Seconds }

// Failed is the sum of Errors.
func (t Tally) Failed() (total int64) {
	for _, n := range t.Errors {
		total += n
	}
	return total
}

// Usage is what the machine spent during a sample. CPU times are in seconds.
type Usage struct {
	// ServerCPU is of all the cluster's processes, and ReplicaCPU of the busiest replica.
	ServerCPU  float64 `json:"serverCPU"`
	ReplicaCPU float64 `json:"replicaCPU"`
	LoadCPU    float64 `json:"loadCPU"`
	// OtherCPU is whatever else kept the cores busy, or took them from a virtual machine.
	OtherCPU float64 `json:"otherCPU"`
	// ReplicaBytes is the resident memory of the largest replica, at the end.
	ReplicaBytes int64 `json:"replicaBytes"`
	// DiskBytes is what the cluster's processes sent to storage.
	DiskBytes int64 `json:"diskBytes"`
}

// Mark is something that was done to the cluster, At seconds into a sample.
type Mark struct {
	At   float64 `json:"at"`
	What string  `json:"what"`
}

// The systems.
const (
	Scarhw          = "scarhw"
	ScarhwSidecar   = "scarhw-sidecar"
	ScarhwZooKeeper = "scarhw-zookeeper"
	Raft            = "raft"
	Etcd            = "etcd"
	ZooKeeper       = "zookeeper"
	Redis           = "redis"
	RedisVolatile   = "redis-volatile"
)

// Systems lists them in the order of tables and legends.
var Systems = []string{Scarhw, Raft, Etcd, ZooKeeper, Redis, RedisVolatile, ScarhwSidecar, ScarhwZooKeeper}

// The variants that reports look for.
const (
	WarmUp     = "warm-up"
	AllMembers = "clients on all members"
	Fresh      = "as started"
	AfterLoad  = "after a load"
	Control    = "writes, as a control"

	Healthy  = "healthy"
	Down     = "one down"
	Sluggish = "one stopped 3 ms in 4"
	Stalling = "one stopped 40 ms in 50"

	Killed = "killed"
	Frozen = "frozen"

	Measured  = "measured"
	Modelled  = "simulated on this machine's cores"
	Projected = "projected to one host each"
)

// Modes are the paper's deployments. Their variants are "MODE, writes" and "MODE, reads".
var Modes = []string{"one entry replica", "behind HAProxy", "co-located"}
