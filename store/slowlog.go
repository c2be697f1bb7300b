package store

import (
	"time"

	"github.com/scarhw/scarhw/store/internal/slowlog"
)

// SlowLog holds the latest 128 slow requests. A replica's Redis and ZooKeeper servers can share one.
type SlowLog = slowlog.Log

// NewSlowLog returns a log of the requests that take at least threshold. If that is negative, none is logged.
func NewSlowLog(threshold time.Duration) *SlowLog { return slowlog.New(threshold) }
