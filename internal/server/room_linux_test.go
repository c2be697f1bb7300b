package server_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-zookeeper/zk"
	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

const ownMountsVariable = "SCARHW_TEST_OWN_MOUNTS"

// withOwnMounts runs the calling test again where it may mount disks, and is true only there.
func withOwnMounts(t *testing.T) bool {
	if os.Getenv(ownMountsVariable) != "" {
		if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
			t.Skipf("the namespace grants no right to mount: %v", err)
		}
		return true
	}
	t.Parallel()
	localtest.RerunInNamespaces(t, unix.CLONE_NEWNS, ownMountsVariable+"="+localtest.Binary(t))
	return false
}

// cramped is a cluster whose replicas each have a small disk. Clients use the first.
type cramped struct {
	*local.Cluster
	t         *testing.T
	replicas  []*local.Replica
	client    *admin.Client
	zookeeper string
}

func startCramped(t *testing.T, replicas int, mountOptions string) *cramped {
	return startCrampedWith(t, replicas, mountOptions, false)
}

func startCrampedWith(t *testing.T, replicas int, mountOptions string, sidecar bool) *cramped {
	c := &cramped{t: t, zookeeper: freeAddress(t)}
	var err error
	c.Cluster, err = local.New(replicas, local.Options{Binary: os.Getenv(ownMountsVariable), Dir: t.TempDir(), Redis: sidecar, Prepare: func(r *local.Replica) error {
		r.Flags = []string{"--request-timeout", "60s"}
		if r.ID == 1 {
			r.Flags = append(r.Flags, "--zookeeper", c.zookeeper)
		}
		t.Cleanup(func() { must(t, unix.Unmount(r.Data, unix.MNT_DETACH)) })
		return errors.Join(os.Mkdir(r.Data, 0o700), unix.Mount("tmpfs", r.Data, "tmpfs", 0, mountOptions))
	}})
	must(t, err)
	t.Cleanup(func() {
		c.Close()
		for _, r := range c.All() {
			if aside, _ := filepath.Glob(filepath.Join(r.Data, "damaged-*")); len(aside) > 0 {
				t.Errorf("a full disk was taken for damage: %v", aside)
			}
			if t.Failed() {
				t.Logf("the log of %v:\n%s", r, r.Output())
			}
		}
	})
	must(t, c.Start(t.Context()))
	c.replicas = c.Members()
	c.client = connect(t, c.replicas[0])
	return c
}

func (c *cramped) do(words ...any) error { return c.client.Do(c.t.Context(), words...).Err() }

func (c *cramped) refusedForRoom(err error) {
	c.t.Helper()
	contains(c.t, fmt.Sprint(err), "NOTAPPLIED", "the disk is full")
}

// storeUntilRefused returns how many keys were taken, when compaction no longer makes room for another.
func (c *cramped) storeUntilRefused(size int) (keys int) {
	noise := make([]byte, size) // which Redis cannot compress
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for refusals := 0; refusals < 20; {
		if err := c.do("SET", fmt.Sprint("key", keys), noise); err == nil {
			keys, refusals = keys+1, 0
		} else {
			c.refusedForRoom(err)
			refusals++
			time.Sleep(50 * time.Millisecond)
		}
	}
	return keys
}

// eventually repeats a command for as long as it is refused for lack of room.
func (c *cramped) eventually(words ...any) {
	c.t.Helper()
	must(c.t, local.Await(c.t.Context(), c.replicas, func() error {
		err := c.do(words...)
		if err != nil {
			c.refusedForRoom(err)
		}
		return err
	}))
}

func (c *cramped) awaitRecovery() {
	c.t.Helper()
	for _, r := range c.replicas {
		awaitState(c.t, r, admin.Serving)
		if pieces, _ := filepath.Glob(filepath.Join(r.Data, "reserve-*")); len(pieces) < 8 {
			c.t.Errorf("%v serves with only %v", r, pieces)
		}
	}
	c.eventually("SET", "after", "recovery")
}

func (c *cramped) restart() {
	must(c.t, local.Kill(c.replicas...))
	for _, r := range c.replicas {
		must(c.t, r.Start())
	}
	c.client = connect(c.t, c.replicas[0])
}

// fillDisks does as another program would, and returns what undoes it.
func fillDisks(t *testing.T, replicas ...*local.Replica) (free func()) {
	for _, r := range replicas {
		if err := os.WriteFile(filepath.Join(r.Data, "ballast"), make([]byte, 24<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
			t.Fatalf("the disk of %v did not fill: %v", r, err)
		}
	}
	return func() {
		for _, r := range replicas {
			must(t, os.Remove(filepath.Join(r.Data, "ballast")))
		}
	}
}

func TestALogLargerThanTheDisksIsCompactedEarly(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCramped(t, 3, "size=24m")
	for range 120 {
		c.eventually("SET", "k", strings.Repeat("x", 256<<10))
	}
	expect(t, c.replicas[1], "262144", "STRLEN", "k")
	expect(t, c.replicas[2], "OK", "FLUSHALL")
	ask(t, c.replicas[0], 0, "snapshot", "save", "backup")
}

func TestAClusterFullOfDataReadsDeletesAndRecovers(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCramped(t, 3, "size=8m")
	session, _, err := zk.Connect([]string{c.zookeeper}, 30*time.Second, zk.WithLogInfo(false))
	must(t, err)
	defer session.Close()
	_, err = session.Create("/doomed", nil, 0, zk.WorldACL(zk.PermAll))
	must(t, err)
	keys := c.storeUntilRefused(32 << 10)
	t.Logf("disks of 8 MiB took %d KiB", keys*32)
	c.restart()
	for _, r := range c.replicas {
		awaitState(t, r, admin.DiskFull)
		expect(t, r, fmt.Sprint(keys), "DBSIZE")
	}
	c.refusedForRoom(c.do("SET", "one", "more"))
	ask(t, c.replicas[1], 0, "snapshot", "save", "backup")
	ask(t, c.replicas[1], 0, "member", "add", "4="+freeAddress(t))
	ask(t, c.replicas[1], 0, "member", "remove", "4")

	must(t, local.Await(t.Context(), c.replicas, func() error { _, _, err := session.Get("/doomed"); return err }))
	_, err = session.Create("/refused", nil, 0, zk.WorldACL(zk.PermAll))
	contains(t, fmt.Sprint(err), "-119")
	must(t, session.Delete("/doomed", -1))

	for key := range keys / 4 {
		must(t, c.do("DEL", fmt.Sprint("key", key)))
	}
	c.awaitRecovery()
}

func TestAMemberWithRoomSparesAMajorityWithout(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCramped(t, 3, "size=24m")
	free := fillDisks(t, c.replicas[1:]...)
	keys := c.storeUntilRefused(16 << 10)
	contains(t, awaitState(t, c.replicas[0], admin.DiskFull).Problem, "other members")
	expect(t, c.replicas[1], fmt.Sprint(keys), "DBSIZE")
	expect(t, c.replicas[0], "0", "DEL", "absent")
	free()
	c.awaitRecovery()
}

func TestDeletesCannotSpendWhatClearingNeeds(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCramped(t, 1, "size=8m")
	c.eventually("SET", "large", strings.Repeat("x", 2<<20))
	awaitLog(t, c.replicas[0], "serving")
	for range 8 {
		c.eventually("SET", "small", strings.Repeat("x", 256<<10))
	}
	awaitLog(t, c.replicas[0], "compacted the log")
	// A disk that is filled during a compaction gets that room back for good, and must be filled again.
	must(t, local.Await(t.Context(), c.replicas, func() error {
		fillDisks(t, c.replicas...)
		for range 500 {
			if err := c.do("DEL", strings.Repeat("absent", 1000)); err != nil && strings.Contains(err.Error(), "used up its reserve") {
				c.refusedForRoom(err)
				return nil
			}
		}
		return errors.New("deletes have not used up the reserve")
	}))
	c.restart()
	awaitState(t, c.replicas[0], admin.DiskFull)
	expect(t, c.replicas[0], "2097152", "STRLEN", "large")
	expect(t, c.replicas[0], "OK", "FLUSHALL")
	c.awaitRecovery()
}

func TestTheLogIsCompactedWithNoInodeLeft(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCramped(t, 1, "size=8m,nr_inodes=64")
	var err error
	for i := 0; err == nil; i++ {
		err = os.WriteFile(filepath.Join(c.replicas[0].Data, fmt.Sprint("other", i)), nil, 0o600)
	}
	for range 100 {
		c.eventually("DEL", strings.Repeat("absent", 20<<10))
	}
	awaitLog(t, c.replicas[0], "compacted the log")
	others, _ := filepath.Glob(filepath.Join(c.replicas[0].Data, "other*"))
	for _, other := range others {
		must(t, os.Remove(other))
	}
	c.awaitRecovery()
}

func TestSidecarsFullOfDataReadDeleteAndRecover(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	c := startCrampedWith(t, 3, "size=8m", true)
	must(t, c.do("RPUSH", "list", "first", "second"))
	keys := c.storeUntilRefused(32 << 10)
	c.restart()
	for _, r := range c.replicas {
		awaitState(t, r, admin.DiskFull)
		expect(t, r, fmt.Sprint(keys+1), "DBSIZE")
	}
	c.refusedForRoom(c.do("RPUSH", "list", "third"))
	expect(t, c.replicas[1], "first", "LPOP", "list")
	ask(t, c.replicas[2], 0, "snapshot", "save", "backup")
	for key := range keys / 2 {
		must(t, c.do("DEL", fmt.Sprint("key", key)))
	}
	c.awaitRecovery()
	expect(t, c.replicas[2], "second", "LRANGE", "list", "0", "-1")
}

// keepFilling is a program that takes whatever room comes free.
func keepFilling(t *testing.T, r *local.Replica) (free func()) {
	file, err := os.Create(filepath.Join(r.Data, "ballast"))
	must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	var filling sync.WaitGroup
	filling.Go(func() {
		for block := make([]byte, 64<<10); ctx.Err() == nil; {
			if _, err := file.Write(block); err != nil {
				time.Sleep(20 * time.Millisecond)
			}
		}
	})
	return func() {
		stop()
		filling.Wait()
		must(t, errors.Join(file.Close(), os.Remove(file.Name())))
	}
}

func TestAProgramThatKeepsFillingTheDisksLeavesReadsAndDeletes(t *testing.T) {
	if !withOwnMounts(t) {
		return
	}
	const keys = 100
	c := startCramped(t, 3, "size=24m")
	for key := range keys {
		c.eventually("SET", fmt.Sprint("key", key), strings.Repeat("x", 8<<10))
	}
	defer c.awaitRecovery()
	for _, r := range c.replicas {
		defer keepFilling(t, r)()
	}
	for _, r := range c.replicas {
		awaitState(t, r, admin.DiskFull)
	}
	for key := range keys {
		must(t, c.do("DEL", fmt.Sprint("key", key)))
		time.Sleep(50 * time.Millisecond) // so that there is time for many compactions
	}
	expect(t, c.replicas[1], "0", "DBSIZE")
	ask(t, c.replicas[2], 0, "snapshot", "save", "backup")
}
