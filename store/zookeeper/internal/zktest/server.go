package zktest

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

// LightJava are the flags with which a short run of Java costs least.
const LightJava = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Xmx256m"

// Server is Debian's ZooKeeper, standalone on loopback.
type Server struct {
	Address string
	t       testing.TB
	process *exec.Cmd
}

// Start runs an empty ZooKeeper until the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	address, err := local.FreeAddress()
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{Address: address, t: t}
	s.StartEmpty()
	t.Cleanup(s.Kill)
	return s
}

// StartEmpty starts a server that was killed, without its data.
func (s *Server) StartEmpty() {
	s.t.Helper()
	dir := s.t.TempDir()
	host, port, _ := net.SplitHostPort(s.Address) // the address is our own
	config := fmt.Sprintf("dataDir=%s\nclientPortAddress=%s\nclientPort=%s\nmaxSessionTimeout=600000\nadmin.enableServer=false\n"+
		"forceSync=no\npreAllocSize=1024\njmx.log4j.disable=true\n", dir, host, port)
	if err := os.WriteFile(filepath.Join(dir, "zoo.cfg"), []byte(config), 0o600); err != nil {
		s.t.Fatal(err)
	}
	// Containers stay, so that a slow run sees the same as a fast one.
	s.process = exec.Command("java", append(strings.Fields(LightJava), "-Dznode.container.checkIntervalMs=86400000",
		"-cp", "/usr/share/java/zookeeper.jar", "org.apache.zookeeper.server.ZooKeeperServerMain", filepath.Join(dir, "zoo.cfg"))...)
	if err := s.process.Start(); err != nil {
		s.t.Fatalf("this test needs `scripts/install.sh java zookeeper`: %v", err)
	}
	s.t.Cleanup(s.Kill) // before its folder goes
	storetest.Eventually(s.t, "ZooKeeper serves; is it installed?", func() bool {
		time.Sleep(50 * time.Millisecond)
		return strings.Contains(Word(s.Address, "srvr", time.Second), "Mode: standalone")
	})
}

// Kill returns when the server is gone.
func (s *Server) Kill() {
	_ = s.process.Process.Kill()
	_ = s.process.Wait() // reports the kill
}

// Word returns the answer to a four-letter word, or nothing if there is none in time, as from a ZooKeeper that is starting.
func Word(address, word string, patience time.Duration) string {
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
