package local

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
)

// Redis is a redis-server that is one replica's back end. It is not safe for concurrent use.
type Redis struct {
	Address, Log string
	// Flags are given to redis-server after the usual ones.
	Flags []string

	replica *Replica
	process *process
}

func newRedis(r *Replica, stem string) (*Redis, error) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		return nil, fmt.Errorf("a Redis back end needs Redis 7.0, as in Debian 12's package redis-server: %w", err)
	}
	address, err := FreeAddress()
	return &Redis{Address: address, Log: stem + ".redis.log", replica: r}, err
}

func (b *Redis) String() string { return fmt.Sprint("the back end of ", b.replica) }

// Start does not wait for it to listen, as its replica does that.
func (b *Redis) Start() (err error) {
	host, port, _ := net.SplitHostPort(b.Address) // the address is our own
	args := []string{"--bind", host, "--port", port, "--save", "", "--dir", filepath.Dir(b.Log), "--dbfilename", "redis-" + port + ".rdb"}
	command := exec.Command("redis-server", append(args, b.Flags...)...)
	command.Env = append(os.Environ(), "LC_ALL=C")
	if b.process, err = spawn(command, b.Log, b.replica.Within); err != nil {
		return fmt.Errorf("starting %v: %w", b, err)
	}
	return nil
}

// Running reports whether there is a process.
func (b *Redis) Running() bool { return b.process.running() }

// Pid is that of the latest process. It must have been started.
func (b *Redis) Pid() int { return b.process.Pid }

// Kill is kill -9. It returns when the process is gone.
func (b *Redis) Kill() {
	if b.Running() {
		_ = b.process.Kill() // it fails only if the process has just ended
		<-b.process.ended
	}
}
