package server

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scarhw/scarhw/internal/settings"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica"
)

// Config is the settings of `scarhw serve`, whose flags document them.
type Config struct {
	ID                       int
	Peers                    Peers
	PeerListen, Listen, HTTP string
	Data, Trace, Backend     string
	BackendData              string
	MemoryOnly, TCPOnly      bool
	ZooKeeper                ZooKeeperConfig
	Founding                 string
	Move                     bool
	MaxLevel                 int

	Password, AdminPassword, HTTPPassword settings.Passwords
	// These name the files that the passwords came from, if they did.
	PasswordFile, AdminPasswordFile, HTTPPasswordFile string
	ClientTLS, PeerTLS                                settings.TLSFiles
	HTTPTLS                                           bool
	AllowUnauthenticated                              Ports

	MaxValue, MaxRequest, SnapshotAfter settings.Size
	Quota                               settings.Size
	MaxConnections                      int

	RequestTimeout, ShutdownTimeout  time.Duration
	MinRoundTimeout, MaxRoundTimeout time.Duration

	SlowRequest, UnhealthyAfter time.Duration
	// Reload orders the files of passwords and certificates to be read at once.
	Reload <-chan os.Signal

	LogFormat string
	LogLevel  slog.Level
}

// Peers is a flag for replicas' addresses: 1=HOST:PORT,2=HOST:PORT.
type Peers map[int]string

// Set implements [flag.Value].
func (p *Peers) Set(text string) error {
	if *p == nil {
		*p = Peers{}
	}
	for entry := range strings.SplitSeq(text, ",") {
		if strings.TrimSpace(entry) == "" {
			continue
		}
		id, address, err := ParsePeer(entry)
		if err != nil {
			return err
		}
		if _, taken := (*p)[id]; taken {
			return fmt.Errorf("the id %d is listed twice", id)
		}
		if slices.Contains(slices.Collect(maps.Values(*p)), address) {
			return fmt.Errorf("the address %s is listed twice", address)
		}
		(*p)[id] = address
	}
	return nil
}

func (p Peers) String() string {
	var entries []string
	for _, id := range slices.Sorted(maps.Keys(p)) {
		entries = append(entries, fmt.Sprintf("%d=%s", id, p[id]))
	}
	return strings.Join(entries, ",")
}

// ParsePeer reads ID=HOST:PORT.
func ParsePeer(entry string) (id int, address string, err error) {
	number, address, found := strings.Cut(entry, "=")
	if !found {
		return 0, "", fmt.Errorf("%q is not ID=HOST:PORT", entry)
	}
	if id, err = ParseID(number); err != nil {
		return 0, "", err
	}
	address = strings.TrimSpace(address)
	host, port, err := net.SplitHostPort(address)
	if number, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil || number == 0 || strings.ContainsFunc(host, isStrange) {
		return 0, "", fmt.Errorf("%q is not HOST:PORT", address)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return 0, "", fmt.Errorf("%q names no host that peers could reach; to listen on every interface use --peer-listen", address)
	}
	return id, address, nil
}

func isStrange(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(",=/", r) }

// ParseID reads a replica's id.
func ParseID(text string) (int, error) {
	id, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || id < 1 || id > popuc.MaxReplicas {
		return 0, fmt.Errorf("%q is not an id from 1 to %d", text, popuc.MaxReplicas)
	}
	return id, nil
}

// Ports is a flag for some of the kinds of port. Given bare, it is all of them.
type Ports []string

// The kinds of port.
const (
	clientPort    = "clients"
	peerPort      = "peers"
	httpPort      = "http"
	zooKeeperPort = "zookeeper"
)

// Set implements [flag.Value].
func (p *Ports) Set(text string) error {
	all := Ports{clientPort, peerPort, httpPort, zooKeeperPort}
	if every, err := strconv.ParseBool(text); err == nil {
		if *p = nil; every {
			*p = all
		}
		return nil
	}
	for kind := range strings.SplitSeq(text, ",") {
		if kind = strings.TrimSpace(kind); !slices.Contains(all, kind) {
			return fmt.Errorf("want true, or some of %v", all)
		}
		*p = append(*p, kind)
	}
	return nil
}

func (p Ports) String() string { return strings.Join(p, ",") }

// IsBoolFlag lets the flag stand without a value.
func (Ports) IsBoolFlag() bool { return true }

// Bounds on sizes. A request has to fit in one command of the cluster.
const (
	leastValue  = 1 << 10
	mostValue   = 24 << 20
	mostRequest = 48 << 20
)

var foundings = map[string]replica.Founding{"": replica.FoundAuto, "auto": replica.FoundAuto, "never": replica.FoundNever, "now": replica.FoundNow}

// check names every mistake that shows without touching a file or a socket.
func (c *Config) check() (err error) {
	_, listed := c.Peers[c.ID]
	_, knownFounding := foundings[c.Founding]
	for _, rule := range []struct {
		broken bool
		text   string
	}{
		{c.ID == 0, "--id is required"},
		{len(c.Peers) == 0, "--peers is required, as in 1=HOST:PORT,2=HOST:PORT,3=HOST:PORT"},
		{c.ID != 0 && len(c.Peers) > 0 && !listed, fmt.Sprintf("--id %d is not in --peers %v", c.ID, c.Peers)},
		{c.Listen == "", "--listen is required: the HOST:PORT for Redis clients"},
		{c.Data == "" && !c.MemoryOnly, "--data is required, or else --memory-only"},
		{c.Data != "" && c.MemoryOnly, "--data and --memory-only exclude each other"},
		{c.ClientTLS.Given() && (c.ClientTLS.Cert == "" || c.ClientTLS.Key == ""), "TLS for clients needs both --tls-cert and --tls-key"},
		{c.PeerTLS.Given() && (c.PeerTLS.Cert == "" || c.PeerTLS.Key == "" || c.PeerTLS.CA == ""), "TLS for peers needs all of --peer-cert, --peer-key and --peer-ca"},
		{c.HTTPTLS && !c.ClientTLS.Given(), "--http-tls needs --tls-cert and --tls-key"},
		{c.ZooKeeper.TLS && !c.ClientTLS.Given(), "--zookeeper-tls needs --tls-cert and --tls-key"},
		{c.ZooKeeper.Listen != "" && (c.ZooKeeper.MinSessionTimeout <= 0 || c.ZooKeeper.MaxSessionTimeout < c.ZooKeeper.MinSessionTimeout), "--zookeeper-min-session must be above 0, and at most --zookeeper-max-session"},
		{c.MaxValue < leastValue || c.MaxValue > mostValue, fmt.Sprintf("--max-value must be from %v to %v", settings.Size(leastValue), settings.Size(mostValue))},
		{c.MaxRequest != 0 && (c.MaxRequest < c.MaxValue || c.MaxRequest > mostRequest), fmt.Sprintf("--max-request must be from --max-value to %v", settings.Size(mostRequest))},
		{!slices.Contains([]string{"", keepData, seedData, eraseData}, c.BackendData), fmt.Sprintf("--backend-data is %q: want keep, seed or erase", c.BackendData)},
		{!knownFounding, fmt.Sprintf("--founding is %q: want auto, never or now", c.Founding)},
		{c.MaxLevel < 0 || c.MaxLevel > int(poptob.TopLevel), fmt.Sprintf("--max-feature-level must be from 1 to %d", poptob.TopLevel)},
		{c.SnapshotAfter < 1, "--snapshot-after must be above 0"},
		{c.MaxConnections < 1, "--max-connections must be at least 1"},
		{c.RequestTimeout <= 0, "--request-timeout must be above 0"},
		{c.UnhealthyAfter < 0, "--unhealthy-after must not be negative"},
		{c.ShutdownTimeout <= 0, "--shutdown-timeout must be above 0"},
		{c.MinRoundTimeout <= 0 || c.MaxRoundTimeout < c.MinRoundTimeout, "--min-round-timeout must be above 0, and at most --max-round-timeout"},
		{c.LogFormat != "text" && c.LogFormat != "json", fmt.Sprintf("--log-format is %q: want text or json", c.LogFormat)},
	} {
		if rule.broken {
			err = errors.Join(err, errors.New(rule.text))
		}
	}
	return err
}
