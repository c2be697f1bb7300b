package zookeeper_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// lightJava are the flags with which a short run of Java costs least.
const lightJava = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Xmx256m"

// realServer is Debian's ZooKeeper, standalone on loopback.
type realServer struct {
	address string
	t       testing.TB
	process *exec.Cmd
}

// startReal runs an empty ZooKeeper until the test ends.
func startReal(t testing.TB) *realServer {
	t.Helper()
	address, err := local.FreeAddress()
	if err != nil {
		t.Fatal(err)
	}
	s := &realServer{address: address, t: t}
	s.startEmpty()
	t.Cleanup(s.kill)
	return s
}

// startEmpty starts a server that was killed, without its data.
func (s *realServer) startEmpty() {
	s.t.Helper()
	dir := s.t.TempDir()
	host, port, _ := net.SplitHostPort(s.address) // the address is our own
	config := fmt.Sprintf("dataDir=%s\nclientPortAddress=%s\nclientPort=%s\nmaxSessionTimeout=600000\nadmin.enableServer=false\n"+
		"forceSync=no\npreAllocSize=1024\njmx.log4j.disable=true\n", dir, host, port)
	if err := os.WriteFile(filepath.Join(dir, "zoo.cfg"), []byte(config), 0o600); err != nil {
		s.t.Fatal(err)
	}
	// Containers stay, so that a slow run sees the same as a fast one.
	s.process = exec.Command("java", append(strings.Fields(lightJava), "-Dznode.container.checkIntervalMs=86400000",
		"-cp", "/usr/share/java/zookeeper.jar", "org.apache.zookeeper.server.ZooKeeperServerMain", filepath.Join(dir, "zoo.cfg"))...)
	if err := s.process.Start(); err != nil {
		s.t.Fatalf("this test needs `scripts/install.sh java zookeeper`: %v", err)
	}
	s.t.Cleanup(s.kill) // before its folder goes
	storetest.Eventually(s.t, "ZooKeeper serves; is it installed?", func() bool {
		time.Sleep(50 * time.Millisecond)
		return strings.Contains(askWord(s.address, "srvr", time.Second), "Mode: standalone")
	})
}

// kill returns when the server is gone.
func (s *realServer) kill() {
	_ = s.process.Process.Kill()
	_ = s.process.Wait() // reports the kill
}

// askWord returns the answer to a four-letter word, or nothing if there is none in time, as from a ZooKeeper that is starting.
func askWord(address, word string, patience time.Duration) string {
	socket, err := net.Dial("tcp", address)
	if err != nil {
		return ""
	}
	defer func() { _ = socket.Close() }()
	_ = socket.SetDeadline(time.Now().Add(patience))
	_, _ = io.WriteString(socket, word)
	answer, _ := io.ReadAll(socket)
	return string(answer)
}
