package replica_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/replica"
)

const isolatedVariable = "SCARHW_TEST_ISOLATED"

// isolated runs the calling test again with mounts and a network of its own, and is true only there.
func isolated(t *testing.T) bool {
	if os.Getenv(isolatedVariable) != "" {
		if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
			t.Skipf("the namespace grants no right to mount: %v", err)
		}
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
		must(t, err)
		loopback, err := unix.NewIfreq("lo")
		must(t, err)
		loopback.SetUint16(unix.IFF_UP)
		must(t, errors.Join(unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, loopback), unix.Close(fd)))
		return true
	}
	t.Parallel()
	localtest.RerunInNamespaces(t, unix.CLONE_NEWNS|unix.CLONE_NEWNET, isolatedVariable+"=1", "GODEBUG=netdns=go")
	return false
}

func mountDisk(t *testing.T, size string) string {
	path := t.TempDir()
	must(t, unix.Mount("tmpfs", path, "tmpfs", 0, "size="+size))
	t.Cleanup(func() { must(t, unix.Unmount(path, unix.MNT_DETACH)) })
	return path
}

// smallDisk mounts a disk, and returns what fills it and what frees it again.
func smallDisk(t *testing.T) (path string, fill, free func()) {
	path = mountDisk(t, "4m")
	ballast := filepath.Join(path, "ballast")
	return path,
		func() { mustMatch(t, os.WriteFile(ballast, make([]byte, 4<<20), 0o600), unix.ENOSPC) },
		func() { must(t, os.Remove(ballast)) }
}

func TestAFullDiskStopsAcknowledgementsUntilThereIsRoom(t *testing.T) {
	if !isolated(t) {
		return
	}
	path, fill, free := smallDisk(t)
	m := startCluster(t, 1, func(c *replica.Config) { c.Dir, c.CallTimeout = path, 3*time.Second })[0]
	m.put("k=1")
	fill()
	big := strings.Repeat("x", 1<<20)
	_, err := m.Propose(context.Background(), []byte("big="+big))
	mustMatch(t, err, replica.ErrDiskFull, replica.ErrOutcomeUnknown)
	_, err = m.Propose(context.Background(), []byte("k=refused"))
	mustMatch(t, err, replica.ErrDiskFull, replica.ErrNotApplied)
	mustMatch(t, m.Status().Problem, replica.ErrDiskFull)

	free()
	m.awaitReady()
	m.put("k=2")
	m.expect("big", big)

	// Stopping while the disk is full leaves a torn write, which is not damage.
	fill()
	_, err = m.Submit(context.Background(), []byte("big="+big))
	must(t, err)
	m.awaitProblem(replica.ErrDiskFull)
	m.stop()
	free()
	m.start().expect("k", "12")
	m.expect("big", big)
}

func TestAClusterGoesOnWhileOneDiskIsFull(t *testing.T) {
	if !isolated(t) {
		return
	}
	path, fill, free := smallDisk(t)
	members := newCluster(t, 3, smallSnapshots)
	full := members[2]
	full.config.Dir, full.config.TraceFile = path, filepath.Join(path, "trace")
	startAll(members...)
	fill()
	count := 0
	for ; count < 50 || !errors.Is(full.Status().Problem, replica.ErrDiskFull); count++ {
		members[0].put("k=" + strings.Repeat("v", 1000))
	}
	free()
	full.awaitReady()
	members[0].stop()
	full.put("k=!")
	full.stop()
	full.start().expect("k", strings.Repeat("v", 1000*count)+"!")
	if aside := full.files("damaged-*"); len(aside) > 0 {
		t.Errorf("a full disk was taken for damage: %v", aside)
	}
}

func TestASnapshotThatFillsTheDiskMakesItsOwnRoom(t *testing.T) {
	if !isolated(t) {
		return
	}
	path, fill, _ := smallDisk(t)
	m := newCluster(t, 1, func(c *replica.Config) { c.Dir, c.SnapshotAfter = path, 140<<10 })[0]
	gated := gatedTable{newTable(), make(chan struct{}, 1), make(chan struct{})}
	var err error
	m.Replica, err = replica.Open(m.config, gated)
	must(t, err)
	// The snapshot is just over two chunks, so that its end needs no new page.
	m.put("big=" + strings.Repeat("x", 128<<10+100))
	m.put(strings.Repeat("x", 20<<10))
	<-gated.written
	fill()
	pending, err := m.Submit(context.Background(), []byte("k="+strings.Repeat("v", 50<<10)))
	must(t, err)
	m.awaitProblem(replica.ErrDiskFull)
	close(gated.gate)
	_, err = pending.Wait(context.Background())
	must(t, err)
}

// slowTable's snapshots take long enough for a log to outgrow a small disk.
type slowTable struct{ *table }

func (s slowTable) Snapshot() (io.WriterTo, error) {
	state, err := s.table.Snapshot()
	return slowState{state}, err
}

type slowState struct{ io.WriterTo }

func (s slowState) WriteTo(w io.Writer) (int64, error) {
	time.Sleep(time.Second)
	return s.WriterTo.WriteTo(w)
}

func TestPeersWithRoomCannotFillASmallDiskPastCompacting(t *testing.T) {
	if !isolated(t) {
		return
	}
	members := newCluster(t, 3, func(c *replica.Config) { c.Dir = mountDisk(t, "64m") })
	small := members[2]
	small.config.Dir, small.table = mountDisk(t, "16m"), newTable()
	var err error
	small.Replica, err = replica.Open(small.config, slowTable{small.table})
	must(t, err)
	startAll(members[:2]...)
	small.awaitReady()
	for range 600 {
		members[0].put("big:" + strings.Repeat("x", 64<<10))
	}
	members[0].put("k=last")
	small.awaitReady()
	small.expect("k", "last")
}

func TestADiskThatFillsInTheMiddleOfASnapshotIsStillCompacted(t *testing.T) {
	if !isolated(t) {
		return
	}
	path, fill, free := smallDisk(t)
	m := newCluster(t, 1, func(c *replica.Config) { c.Dir, c.SnapshotAfter = path, 512<<10 })[0]
	gated := gatedTable{newTable(), make(chan struct{}, 1), make(chan struct{})}
	var err error
	m.table = gated.table
	m.Replica, err = replica.Open(m.config, gated)
	must(t, err)
	big := strings.Repeat("x", 120<<10) // the second chunk of its snapshot is written after the gate
	for m.Status().LogBytes <= m.config.SnapshotAfter {
		m.put("big:" + big)
	}
	<-gated.written
	fill()
	close(gated.gate)
	for began := time.Now(); m.Status().Counters.SnapshotsTaken == 0; time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("the log was not compacted: %+v", m.Status())
		}
	}
	m.expect("big", big)
	free()
	m.awaitReady()
	m.put("k=1")
}

// filter replaces the rules of the test's own network.
func filter(t *testing.T, rules string) {
	nft, err := exec.LookPath("nft")
	if err != nil {
		if nft, err = exec.LookPath("/usr/sbin/nft"); err != nil {
			t.Skip("nft is not installed")
		}
	}
	cmd := exec.Command(nft, "-f", "-")
	cmd.Stdin = strings.NewReader("flush ruleset\ntable ip test {\nchain in {\ntype filter hook input priority 0\n" + rules + "\n}\n}\n")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("nft: %v: %s", err, output)
	}
}

func ownHosts(c *replica.Config) {
	for id := range c.Peers {
		c.Peers[id] = fmt.Sprintf("127.0.1.%d:7101", id)
	}
}

func TestAOneWayPartitionHeals(t *testing.T) {
	if !isolated(t) {
		return
	}
	filter(t, "")
	members := startCluster(t, 3, ownHosts)
	for _, direction := range []string{"saddr", "daddr"} {
		filter(t, "ip "+direction+" 127.0.1.3 drop")
		members[0].put("k=v")
		members[2].awaitProblem(replica.ErrNoQuorum)
		time.Sleep(2 * time.Second) // for TCP to back off
		filter(t, "")
		healed := time.Now()
		members[2].put("large:" + strings.Repeat("v", 10<<10))
		t.Logf("it served again %v after packets by its %s got through", time.Since(healed), direction)
	}
	members[2].expect("k", "vv")
}

func TestFramesGoByTCPWhileUDPIsBlocked(t *testing.T) {
	if !isolated(t) {
		return
	}
	filter(t, "")
	members := startCluster(t, 2, ownHosts)
	members[0].awaitDatagrams()
	filter(t, "meta l4proto udp drop")
	members[0].put("k=v")
	members[0].awaitLog("using TCP until they do")
	filter(t, "")
	members[0].awaitDatagrams()
}

func TestFramesGoByTCPWhenOnlySomeDatagramsAreLost(t *testing.T) {
	if !isolated(t) {
		return
	}
	// The byte at 88 bits into UDP is the frame's kind, and 15 is a status.
	for _, lost := range []string{"meta length > 1420", "meta length 200-900", "@th,88,8 != 15", "@th,88,8 15", "numgen inc mod 3 0"} {
		filter(t, "")
		members := startCluster(t, 3, ownHosts)
		for _, m := range members {
			m.awaitDatagrams()
		}
		filter(t, "meta l4proto udp "+lost+" drop")
		began := time.Now()
		for size := 100; size < 1500 || !strings.Contains(members[0].log.String(), "using TCP"); size += 20 {
			members[0].put("k:" + strings.Repeat("v", size%1500))
		}
		t.Logf("with %q lost, every size was written, and by TCP, after %v", lost, time.Since(began))
		for _, m := range members {
			m.stop()
		}
	}
}

func TestDatagramsThatArrivedTwiceHideNoLaterLoss(t *testing.T) {
	if !isolated(t) {
		return
	}
	filter(t, "")
	members := startCluster(t, 2, ownHosts)
	members[0].awaitDatagrams()
	members[1].awaitDatagrams()
	filter(t, "}\nchain out {\ntype filter hook output priority 0\nmeta l4proto udp meta mark 0 meta mark set 1 dup to ip daddr")
	for range 500 {
		members[0].put("k=v")
	}
	filter(t, "meta l4proto udp meta length > 1000 drop")
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	_, err := members[0].Propose(ctx, []byte("k:"+strings.Repeat("v", 1100)))
	must(t, err)
	members[1].expect("k", strings.Repeat("v", 1100))
}

func TestAReplicaThatHearsAllAndDecidesNothingIsNotReady(t *testing.T) {
	if !isolated(t) {
		return
	}
	filter(t, "")
	members := startCluster(t, 2, ownHosts)
	members[0].awaitDatagrams()
	members[1].awaitDatagrams()
	filter(t, "meta length > 1000 drop") // by TCP too, while statuses pass
	_, err := members[0].Submit(context.Background(), []byte("k="+strings.Repeat("v", 1100)))
	must(t, err)
	await(t, "the status to say that nothing is decided", func() bool {
		problem := members[0].Status().Problem
		return errors.Is(problem, replica.ErrNoQuorum) && strings.Contains(problem.Error(), "decided or answered nothing")
	})
	filter(t, "")
	members[0].awaitReady()
}

func TestOneSideMayBeUnableToDial(t *testing.T) {
	if !isolated(t) {
		return
	}
	filter(t, "ip daddr 127.0.1.1 tcp dport 7101 drop")
	members := newCluster(t, 2, ownHosts)
	members[0].start()
	members[1].start().awaitLog("cannot reach a peer")
	filter(t, "") // for the copy of the founder's state
	members[1].awaitReady()
	members[1].stop()
	filter(t, "ip daddr 127.0.1.1 tcp dport 7101 drop")
	members[1].start().put("k=v")
	members[0].expect("k", "v")
}

func TestWildcardBindsAndIPv6UseDatagrams(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, host := range []string{"127.0.0.1", "::1"} {
		probe, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
		if err != nil {
			t.Skipf("this system has no %s: %v", host, err)
		}
		must(t, probe.Close())
		members := newCluster(t, 2, func(c *replica.Config) {
			c.Peers = map[int]string{1: net.JoinHostPort(host, "7101"), 2: net.JoinHostPort(host, "7102")}
		})
		members[0].config.Bind, members[0].config.Insecure = ":7101", true
		startAll(members...)
		members[0].awaitDatagrams()
		members[1].awaitDatagrams()
		members[0].stop()
		members[1].stop()
	}
}

func TestNamesAreResolvedAgainOnReconnect(t *testing.T) {
	if !isolated(t) {
		return
	}
	hosts := filepath.Join(t.TempDir(), "hosts")
	must(t, os.WriteFile(hosts, []byte("127.0.1.1 one.test\n127.0.1.2 two.test\n"), 0o600))
	must(t, unix.Mount(hosts, "/etc/hosts", "", unix.MS_BIND, ""))
	members := startCluster(t, 2, func(c *replica.Config) { c.Peers = map[int]string{1: "one.test:7101", 2: "two.test:7101"} })
	members[0].awaitDatagrams()
	members[1].stop()
	must(t, os.WriteFile(hosts, []byte("127.0.1.1 one.test\n127.0.1.22 two.test\n"), 0o600))
	members[1].config.Bind = "127.0.1.22:7101"
	members[1].start()
	members[0].awaitDatagrams() // which it sends only where it has dialled
}
