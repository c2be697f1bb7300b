package chaos

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/scarhw/scarhw/internal/local"
)

// network is a host for each replica, on a bridge in a host of its own. It has
// no link to the machine's own network, whose rules it never touches.
type network struct {
	bridge  *host
	hosts   map[int]*host
	filters int
}

func newNetwork() (*network, error) {
	bridge, err := newHost()
	if err != nil {
		return nil, err
	}
	n := &network{bridge: bridge, hosts: map[int]*host{}}
	for program, debian := range map[string]string{"ip": "iproute2", "nft": "nftables"} {
		if _, missing := exec.LookPath(program); missing != nil {
			err = fmt.Errorf("%w: %s is not on PATH; install %s", errUnavailable, program, debian)
		}
	}
	if err == nil {
		err = bridge.ip("link add name bridge0 type bridge", "link set dev bridge0 up")
	}
	if err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *network) close() {
	for _, h := range n.hosts {
		h.close()
	}
	n.bridge.close()
}

// addressOf is in the block that RFC 5737 keeps for examples.
func addressOf(id int) string { return fmt.Sprint("192.0.2.", id) }

func (n *network) addHost(id int) (*host, error) {
	h, err := newHost()
	if err != nil {
		return nil, err
	}
	n.hosts[id] = h
	err = n.bridge.ip(
		fmt.Sprintf("link add name port%d type veth peer name eth0 netns %d", id, h.thread),
		fmt.Sprintf("link set dev port%d master bridge0 up", id))
	if err != nil {
		return nil, err
	}
	return h, h.ip("link set dev lo up", "address add "+addressOf(id)+"/24 dev eth0", "link set dev eth0 up")
}

func (h *host) ip(commands ...string) error {
	_, err := h.run(strings.Join(commands, "\n")+"\n", "ip", "-batch", "-")
	return err
}

// filter discards packets as they arrive at a host. A sender would be told of its own drops.
type filter struct {
	host  *host
	table string
}

// share selects packets at random.
func share(percent int) string { return fmt.Sprint("numgen random mod 100 <= ", percent-1) }

// drop discards those packets from the given replicas to another that an expression of nftables selects.
func (n *network) drop(at *local.Replica, from []*local.Replica, which string) (filter, error) {
	var sources []string
	for _, r := range from {
		sources = append(sources, addressOf(r.ID))
	}
	n.filters++
	f := filter{n.hosts[at.ID], fmt.Sprint("chaos", n.filters)}
	_, err := f.host.run(fmt.Sprintf(`table inet %s {
		counter dropped {}
		chain arrivals {
			type filter hook input priority 0
			ip saddr { %s } %s counter name dropped drop
		}
	}
	`, f.table, strings.Join(sources, ", "), which), "nft", "-f", "-")
	return f, err
}

// bitten fails unless the filter has discarded a packet.
func (f filter) bitten() error {
	text, err := f.host.run("", "nft", "--json", "list", "counter", "inet", f.table, "dropped")
	if err != nil {
		return err
	}
	var listing struct {
		Nftables []struct{ Counter struct{ Packets int } }
	}
	err = json.Unmarshal(text, &listing)
	for _, item := range listing.Nftables {
		if item.Counter.Packets > 0 {
			return nil
		}
	}
	return errors.Join(errors.New("no packet was dropped"), err)
}

func (f filter) remove() error {
	_, err := f.host.run("", "nft", "delete", "table", "inet", f.table)
	return err
}

// Unavailable says why the faults that need namespaces cannot run here, or is nil.
func Unavailable() error {
	n, err := newNetwork()
	if err == nil {
		n.close()
	}
	return err
}
