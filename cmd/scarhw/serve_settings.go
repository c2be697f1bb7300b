package main

import (
	"flag"
	"log/slog"
	"os"
	"regexp"
	"time"

	"github.com/scarhw/scarhw/internal/server"
	"github.com/scarhw/scarhw/internal/settings"
)

func defineServeFlags(flags *flag.FlagSet) *server.Config {
	c := &server.Config{MaxValue: 8 << 20, SnapshotAfter: 32 << 20}
	flags.String("config", "", "a TOML `FILE` whose keys are these flags' names; each is also a variable, as in SCARHW_LOG_LEVEL")
	flags.IntVar(&c.ID, "id", 0, "this replica's id in --peers (required)")
	flags.Var(&c.Peers, "peers", "every replica's peer address, TCP and UDP, as `1=HOST:PORT,2=HOST:PORT,...` (required)")
	flags.StringVar(&c.PeerListen, "peer-listen", "", "the `HOST:PORT` to bind for peers, if not this replica's address in --peers")
	flags.BoolVar(&c.Move, "move", false, "take the addresses in --peers in place of the stored ones; for one start of a whole cluster at new addresses")
	flags.StringVar(&c.Founding, "founding", "auto", "with an empty directory: auto founds a cluster if all of --peers are empty and none that exists calls; never only joins; now does not listen first")
	flags.IntVar(&c.MaxLevel, "max-feature-level", 0, "keep the cluster's feature `LEVEL` from rising above this, so that you can go back to an earlier release (default: the highest)")
	flags.BoolVar(&c.TCPOnly, "tcp-only", false, "send peers no UDP; without this, UDP is used wherever it is seen to arrive")
	flags.StringVar(&c.Listen, "listen", "", "the `HOST:PORT` for Redis clients and for status, member and snapshot (required)")
	flags.StringVar(&c.HTTP, "http", "", "the `HOST:PORT` for /metrics, /healthz and /readyz")
	flags.StringVar(&c.Data, "data", "", "the data `DIR`, made if need be (required, unless --memory-only)")
	flags.BoolVar(&c.MemoryOnly, "memory-only", false, "keep nothing on disk: the data lasts only while a quorum stays up")
	flags.StringVar(&c.Backend, "backend", "", "the `URL` of this replica's own server to replicate, in place of the embedded engine")
	flags.StringVar(&c.BackendData, "backend-data", "keep", "if a Redis back end holds data at the first start: keep it and refuse to start, seed a new cluster with it, or erase it")
	flags.StringVar(&c.Trace, "trace", "", "append every protocol step to `FILE`, for scarhw trace validate")

	flags.Var(&c.Password, "password", "the `string` that clients must give; other users can see a flag, so prefer SCARHW_PASSWORD or --password-file")
	flags.StringVar(&c.PasswordFile, "password-file", "", "a `FILE` that holds --password, or two on a line each; like every file of passwords or certificates, it is read again when it changes and on SIGHUP")
	flags.Var(&c.AdminPassword, "admin-password", "the `string` that a client must give to change members, reset the clock, take a backup or see the slow log (default: any client may)")
	flags.StringVar(&c.AdminPasswordFile, "admin-password-file", "", "a `FILE` that holds --admin-password")
	flags.StringVar(&c.ClientTLS.Cert, "tls-cert", "", "the certificate shown to clients, as a PEM `FILE`")
	flags.StringVar(&c.ClientTLS.Key, "tls-key", "", "its key, as a PEM `FILE`")
	flags.StringVar(&c.ClientTLS.CA, "tls-client-ca", "", "require of clients a certificate from the authority in this PEM `FILE`")
	flags.StringVar(&c.PeerTLS.Cert, "peer-cert", "", "the certificate shown to peers, as a PEM `FILE`")
	flags.StringVar(&c.PeerTLS.Key, "peer-key", "", "its key, as a PEM `FILE`")
	flags.StringVar(&c.PeerTLS.CA, "peer-ca", "", "require of peers a certificate from the authority in this PEM `FILE`")
	flags.Var(&c.HTTPPassword, "http-password", "the `string` that HTTP requests must give, as a bearer token or by basic authentication")
	flags.StringVar(&c.HTTPPasswordFile, "http-password-file", "", "a `FILE` that holds --http-password")
	flags.BoolVar(&c.HTTPTLS, "http-tls", false, "give --http the same TLS as the client port")
	flags.Var(&c.AllowUnauthenticated, "allow-unauthenticated", "listen beyond loopback without authentication: bare for all ports, or =clients,peers,http,zookeeper for some")

	flags.StringVar(&c.ZooKeeper.Listen, "zookeeper", "", "the `HOST:PORT` for ZooKeeper clients")
	flags.Var(&c.ZooKeeper.Password, "zookeeper-password", "the `string` that ZooKeeper clients must give as digest credentials, with any user name")
	flags.StringVar(&c.ZooKeeper.PasswordFile, "zookeeper-password-file", "", "a `FILE` that holds --zookeeper-password")
	flags.BoolVar(&c.ZooKeeper.TLS, "zookeeper-tls", false, "give --zookeeper the same TLS as the client port")
	flags.DurationVar(&c.ZooKeeper.MinSessionTimeout, "zookeeper-min-session", 4*time.Second, "the shortest session timeout that a ZooKeeper client gets")
	flags.DurationVar(&c.ZooKeeper.MaxSessionTimeout, "zookeeper-max-session", 40*time.Second, "the longest")

	flags.Var(&c.Quota, "quota", "the most data that this replica can hold, as a `SIZE`; the least of the members' holds for all (default: about a quarter of its memory limit)")
	flags.Var(&c.MaxValue, "max-value", "the largest key or value, a `SIZE` from 1KiB to 24MiB")
	flags.Var(&c.MaxRequest, "max-request", "the largest request or transaction, a `SIZE` up to 48MiB; if it is not set, a sixteenth of the memory bounds them too (default 16MiB, or twice --max-value if that is more)")
	flags.IntVar(&c.MaxConnections, "max-connections", 10_000, "the most client connections on each port; fewer if the limit on open files is too low")
	flags.Var(&c.SnapshotAfter, "snapshot-after", "compact the log once it is past this `SIZE`, and larger than the last snapshot")
	flags.DurationVar(&c.RequestTimeout, "request-timeout", 2500*time.Millisecond, "how long a request waits for a quorum before it gets an error; keep it below the clients' own timeout, at which they may send again")
	flags.DurationVar(&c.ShutdownTimeout, "shutdown-timeout", 10*time.Second, "how long a shutdown waits for requests that are under way")
	flags.DurationVar(&c.MinRoundTimeout, "min-round-timeout", 5*time.Millisecond, "the least that a round waits for a straggler")
	flags.DurationVar(&c.MaxRoundTimeout, "max-round-timeout", 500*time.Millisecond, "the most that it waits; between the two it follows the measured delay")

	flags.DurationVar(&c.SlowRequest, "slow-request", 100*time.Millisecond, "how long a request must take to enter SLOWLOG; 0 logs all, and a negative value none")
	flags.DurationVar(&c.UnhealthyAfter, "unhealthy-after", 10*time.Second, "how long one step may be stuck before /healthz fails; 0 is for ever")
	flags.StringVar(&c.LogFormat, "log-format", "text", "text or json")
	flags.TextVar(&c.LogLevel, "log-level", slog.LevelInfo, "the lowest `LEVEL` logged: debug, info, warn or error")
	return c
}

// notSettings are the variables of the checkers and their tests, and those that
// Kubernetes makes for each service whose name starts with "scarhw".
var notSettings = regexp.MustCompile(`^SCARHW_(APALACHE_URL|CACHE|MODELS|(.*_)?(SERVICE_HOST|SERVICE_PORT.*|PORT|PORT_\d+_(TCP|UDP).*))$`)

// completeSettings lets one environment serve both a replica and the commands that talk to it.
func completeSettings(flags *flag.FlagSet) error {
	ofServe, ofRemote := new(flag.FlagSet), new(flag.FlagSet)
	defineServeFlags(ofServe)
	new(remote).define(ofRemote)
	known := map[string]bool{}
	for _, other := range []*flag.FlagSet{ofServe, ofRemote} {
		other.VisitAll(func(f *flag.Flag) { known[settings.Variable(f.Name)] = true })
	}
	return settings.Complete(flags, os.Environ(), func(variable string) bool { return known[variable] || notSettings.MatchString(variable) })
}
