package deploy_test

import (
	"errors"
	"fmt"
	"maps"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-zookeeper/zk"
)

func unitLine(t *testing.T) launch {
	return launch{args: strings.Fields(regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(read(t, "scarhw.service"))[1])}
}

func (s *site) installSecrets(host int) {
	s.install(host, "/etc/scarhw/peer.pem", s.certificate(s.ip(host)+".pem"))
	s.install(host, "/etc/scarhw/peer.key", s.certificate(s.ip(host)+".key"))
	s.install(host, "/etc/scarhw/ca.pem", s.certificate("ca.pem"))
	s.install(host, "/etc/scarhw/password", password+"\n")
}

// startUnits runs the systemd unit's line on a host for each file of settings.
func (s *site) startUnits(files ...string) map[int]*exec.Cmd {
	running := map[int]*exec.Cmd{}
	for i, file := range files {
		s.installSecrets(i + 1)
		if i == 0 {
			s.install(1, "/etc/scarhw/scarhw.toml", s.rooted(1, read(s.T, file)))
			s.checkAcceptedAsItIs(unitLine(s.T))
		}
		s.install(i+1, "/etc/scarhw/scarhw.toml", s.on(i+1, read(s.T, file)))
		running[i+1] = s.start(i+1, unitLine(s.T))
	}
	for host := range running {
		s.awaitPage(host, 9121, "/readyz")
	}
	return running
}

func kill(t *testing.T, command *exec.Cmd) {
	must(t, command.Process.Kill())
	_ = command.Wait() // reports the kill
}

func TestOneEntryReplica(t *testing.T) {
	s := newSite(t)
	running := s.startUnits("exposed.toml", "sidecar.toml", "sidecar.toml")
	if err := s.redis(1, "").Get(t.Context(), "key").Err(); err == nil || !strings.HasPrefix(err.Error(), "NOAUTH") {
		t.Errorf("without the password: %v", err)
	}
	kill(t, running[3])
	s.write(door{1, password}, "entered")
	s.expect(door{host: 2}, "entered")
}

func TestSidecars(t *testing.T) {
	s := newSite(t)
	running := s.startUnits("sidecar.toml", "sidecar.toml", "sidecar.toml")
	s.write(door{host: 1}, "one")
	kill(t, running[1])
	s.expect(door{host: 2}, "one")
	s.write(door{host: 3}, "three")
	s.start(1, unitLine(t))
	s.restart(2, running[2], unitLine(t))
	s.expect(door{host: 1}, "three")
}

// awaitBalancedOver waits until a run of new connections reaches just these replicas.
func (s *site) awaitBalancedOver(want ...int) {
	s.Helper()
	await(s.T, func() error {
		reached := map[int]bool{}
		for range 6 {
			client := s.redis(balancer, password)
			status, err := client.Status(s.Context())
			if client.Discard(); err != nil {
				return err
			}
			reached[status.ID] = true
		}
		if got := slices.Sorted(maps.Keys(reached)); !slices.Equal(got, want) {
			return fmt.Errorf("connections go to replicas %v, want %v", got, want)
		}
		return nil
	})
}

func TestBehindHAProxy(t *testing.T) {
	s, front := newSite(t), door{balancer, password}
	running := s.startUnits("exposed.toml", "exposed.toml", "exposed.toml")
	s.install(balancer, "/etc/haproxy/haproxy.cfg", s.on(balancer, read(t, "haproxy.cfg")))
	s.start(balancer, launch{args: []string{"/usr/sbin/haproxy", "-db", "-f", "/etc/haproxy/haproxy.cfg"}})
	s.awaitBalancedOver(1, 2, 3)
	s.write(front, "balanced")

	t.Log("sessions outlive a replica; one of these three is on it")
	sessions := map[*zk.Conn]int64{}
	for range 3 {
		conn := s.zookeeper(front)
		sessions[conn] = conn.SessionID()
	}
	kill(t, running[1])
	for conn, id := range sessions {
		await(t, func() error {
			_, _, err := conn.Get("/")
			return err
		})
		if conn.SessionID() != id {
			t.Errorf("session %x became %x", id, conn.SessionID())
		}
	}
	s.expect(front, "balanced")
	s.start(1, unitLine(t))
	s.awaitBalancedOver(1, 2, 3)

	t.Log("a replica that accepts connections, but is not ready, gets none")
	await(t, func() error {
		err := s.redis(2, password).Do(t.Context(), "SCARHW", "MEMBER", "REMOVE", 3).Err()
		if status, _ := s.redis(3, password).Status(t.Context()); status.State == "not-a-member" {
			return nil
		}
		return errors.Join(errors.New("replica 3 is still a member"), err)
	})
	s.awaitBalancedOver(1, 2)
}
