package front

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/store/internal/exposure"
	"github.com/scarhw/scarhw/store/internal/slowlog"
)

// Options is zookeeper.Options, which documents the fields.
type Options struct {
	Password             string
	Passwords            interface{ Passwords() []string }
	TLS                  *tls.Config
	AllowUnauthenticated bool

	MinSessionTimeout, MaxSessionTimeout time.Duration
	ContainerInterval                    time.Duration
	MaxConnections                       int

	Observer interface {
		Observe(kind string, requests int, took time.Duration)
	}
	SlowLog *slowlog.Log
	Version string
	Logger  *slog.Logger
}

const (
	shortestSession = 100 * time.Millisecond
	longestSession  = 24 * time.Hour
)

func (o *Options) complete() error {
	o.MinSessionTimeout = cmp.Or(o.MinSessionTimeout, 4*time.Second)
	o.MaxSessionTimeout = cmp.Or(o.MaxSessionTimeout, max(40*time.Second, o.MinSessionTimeout))
	o.ContainerInterval = cmp.Or(o.ContainerInterval, time.Minute)
	o.MaxConnections = cmp.Or(o.MaxConnections, 10_000)
	o.Version = cmp.Or(o.Version, "unknown")
	o.Logger = logqueue.Wrap(cmp.Or(o.Logger, slog.Default()))
	if o.Passwords == nil {
		o.Passwords = password.Fixed(o.Password)
	}
	switch {
	case o.MinSessionTimeout < shortestSession || o.MaxSessionTimeout < o.MinSessionTimeout || o.MaxSessionTimeout > longestSession:
		return fmt.Errorf("zookeeper: session timeouts from %v to %v are not a range within %v to %v",
			o.MinSessionTimeout, o.MaxSessionTimeout, shortestSession, longestSession)
	case o.ContainerInterval < 0 || o.MaxConnections < 0:
		return errors.New("zookeeper: limits and intervals must not be negative")
	case len(o.Password) > password.MaxBytes:
		return fmt.Errorf("zookeeper: the password is longer than %d bytes", password.MaxBytes)
	}
	return nil
}

func (o *Options) checkExposure(address net.Addr) error {
	if !o.AllowUnauthenticated && exposure.Unguarded(address, o.Passwords != nil, o.TLS) {
		return fmt.Errorf("zookeeper: other hosts can reach %s, and nothing checks who they are", address)
	}
	return nil
}
