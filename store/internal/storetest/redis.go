package storetest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// SocketPath returns a place for a Unix socket, in a folder of its own.
func SocketPath(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "redis") // t.TempDir can be too long for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "socket")
}

// StartRedis runs a real redis-server on a Unix socket until the test ends.
func StartRedis(t testing.TB, flags ...string) net.Addr {
	t.Helper()
	address := &net.UnixAddr{Net: "unix", Name: SocketPath(t)}
	server := exec.Command("redis-server", "--port", "0", "--unixsocket", address.Name, "--save", "",
		"--dir", filepath.Dir(address.Name), "--proto-max-bulk-len", "8mb", "--hash-max-listpack-entries", "128")
	server.Args, server.Env = append(server.Args, flags...), append(os.Environ(), "LC_ALL=C")
	if err := server.Start(); err != nil {
		t.Fatalf("this test needs redis-server: %v", err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait() // reports the kill
	})
	Eventually(t, "redis-server listens", func() bool {
		socket, err := net.Dial(address.Net, address.Name)
		return err == nil && socket.Close() == nil
	})
	return address
}
