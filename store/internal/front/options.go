package front

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"math"
	"net"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/exposure"
	"github.com/scarhw/scarhw/store/internal/slowlog"
)

// Options is store.Options, which documents the fields.
type Options struct {
	Password                  string
	Passwords, AdminPasswords interface{ Passwords() []string }
	TLS                       *tls.Config
	AllowUnauthenticated      bool

	MaxValueBytes          int
	MaxRequestBytes        int
	MaxReplyBytes          int
	MaxConnections         int
	MaxPipelineDepth       int
	MaxBacklogBytes        int
	MaxTransactionCommands int

	Room  func() int64
	Quota func() (used, quota int64)

	Admin    func(ctx context.Context, args []string) ([]byte, error)
	Observer interface {
		Observe(kind string, requests int, took time.Duration)
	}
	SlowLog *slowlog.Log
	Version string
	Logger  *slog.Logger
}

// DefaultLimits holds the default sizes of values and replies.
var DefaultLimits = engine.Limits{MaxValue: 8 << 20, MaxReply: 64 << 20}

const (
	// An argument takes argFootprint bytes beside its own, in the tables that lead to it.
	mostArgs, argFootprint = 1 << 20, 64
	// What a client may send before it has authenticated.
	strangerArgs  = 10
	strangerBytes = 16 << 10
)

func maxArgs() int { return min(mostArgs, memory.LargestMessage()/argFootprint) }

// complete fills in the defaults and checks the result.
func (o *Options) complete() error {
	o.MaxValueBytes = cmp.Or(o.MaxValueBytes, DefaultLimits.MaxValue)
	o.MaxRequestBytes = cmp.Or(o.MaxRequestBytes, max(16<<20, 2*o.MaxValueBytes))
	o.MaxReplyBytes = cmp.Or(o.MaxReplyBytes, max(min(DefaultLimits.MaxReply, memory.LargestMessage()), o.MaxRequestBytes))
	o.MaxConnections = cmp.Or(o.MaxConnections, 10_000)
	o.MaxPipelineDepth = cmp.Or(o.MaxPipelineDepth, 1024)
	o.MaxBacklogBytes = cmp.Or(o.MaxBacklogBytes, 128<<20)
	o.MaxTransactionCommands = cmp.Or(o.MaxTransactionCommands, 100_000)
	if o.Room == nil {
		o.Room = func() int64 { return math.MaxInt64 }
	}
	if o.Quota == nil {
		o.Quota = func() (used, quota int64) { return 0, 0 }
	}
	o.Version = cmp.Or(o.Version, "unknown")
	o.Logger = logqueue.Wrap(cmp.Or(o.Logger, slog.Default()))
	o.SlowLog = cmp.Or(o.SlowLog, slowlog.New(slowlog.DefaultThreshold))
	if o.Passwords == nil {
		o.Passwords = password.Fixed(o.Password)
	}
	for _, limit := range []struct {
		name               string
		value, least, most int
	}{
		{"MaxValueBytes", o.MaxValueBytes, 1 << 10, engine.LargestValue},
		{"MaxRequestBytes", o.MaxRequestBytes, o.MaxValueBytes, engine.LargestReply},
		{"MaxReplyBytes", o.MaxReplyBytes, o.MaxValueBytes, engine.LargestReply},
		{"MaxConnections", o.MaxConnections, 1, math.MaxInt},
		{"MaxPipelineDepth", o.MaxPipelineDepth, 1, math.MaxInt},
		{"MaxBacklogBytes", o.MaxBacklogBytes, 1, math.MaxInt},
		{"MaxTransactionCommands", o.MaxTransactionCommands, 1, math.MaxInt},
		{"the length of Password", len(o.Password), 0, min(password.MaxBytes, o.MaxValueBytes)},
	} {
		if limit.value < limit.least {
			return fmt.Errorf("store: %s is %d, and must be at least %d", limit.name, limit.value, limit.least)
		}
		if limit.value > limit.most {
			return fmt.Errorf("store: %s is %d, and must be at most %d", limit.name, limit.value, limit.most)
		}
	}
	return nil
}

func (o *Options) limits() engine.Limits {
	return engine.Limits{MaxValue: o.MaxValueBytes, MaxReply: o.MaxReplyBytes}
}

// checkExposure refuses an address at which strangers could use the store.
func (o *Options) checkExposure(address net.Addr) error {
	if o.AllowUnauthenticated || !exposure.Unguarded(address, o.Passwords != nil, o.TLS) {
		return nil
	}
	return fmt.Errorf("store: %s can be reached from other hosts: "+
		"set a password, require client certificates, or allow unauthenticated clients", address)
}
