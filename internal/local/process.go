package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/settings"
)

// stopLimit is how long a replica gets to shut down before it is killed.
const stopLimit = 30 * time.Second

// Replica is one `scarhw serve` line, and the process that last ran it. Its
// fields may be changed while it is not running.
type Replica struct {
	ID int
	// Peer, Listen and HTTP are its addresses, and Peers is what --peers gets.
	Peer, Listen, HTTP, Peers string
	// ZooKeeper is the address of that port, which is closed without one.
	ZooKeeper string
	// Data is a directory, and Log and Trace are files. Without Data it is memory-only.
	Data, Log, Trace string
	Flags            []string
	// Release, if set, is the binary of a release, which runs in place of the cluster's.
	Release string
	// Under is a command that starts it, such as prlimit with its limits.
	Under []string
	// Stderr, if set, takes its log in place of the file Log.
	Stderr *os.File
	// Redis is its back end, if it has one.
	Redis *Redis
	// Access is what a client needs beside the address.
	Access admin.Access
	// Within runs f where the replica lives, which may be other namespaces.
	Within func(f func() error) error

	binary  string
	mutex   sync.Mutex
	process *process
}

type process struct {
	*os.Process
	ended chan struct{}
	err   error // of Wait, once ended is closed
}

func (r *Replica) String() string { return fmt.Sprint("replica ", r.ID) }

func (r *Replica) args(extra []string) []string {
	args := []string{"serve", "--id", strconv.Itoa(r.ID), "--peers", r.Peers, "--listen", r.Listen}
	for _, optional := range [][]string{{"--data", r.Data}, {"--trace", r.Trace}, {"--http", r.HTTP}, {"--zookeeper", r.ZooKeeper}} {
		if optional[1] != "" {
			args = append(args, optional...)
		}
	}
	if r.Data == "" {
		args = append(args, "--memory-only")
	}
	if r.Redis != nil {
		args = append(args, "--backend", "redis://"+r.Redis.Address)
	}
	return slices.Concat(args, extra, r.Flags)
}

// Environ is this process's environment without the settings in it.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, settings.Prefix) })
}

// Start runs the serve line. It does not wait for the replica to serve.
func (r *Replica) Start() error { return r.start(nil) }

// start adds flags to this one run. The replica's own Flags outrank them.
func (r *Replica) start(extra []string) error {
	if r.Running() {
		return fmt.Errorf("%v is running already", r)
	}
	line := slices.Concat(r.Under, []string{cmp.Or(r.Release, r.binary)}, r.args(extra))
	command := exec.Command(line[0], line[1:]...)
	if r.Stderr != nil {
		command.Stderr = r.Stderr
	}
	command.Env = Environ()
	p, err := spawn(command, r.Log, r.Within)
	if err != nil {
		return fmt.Errorf("starting %v: %w", r, err)
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.process = p
	return nil
}

// spawn starts a child whose output is appended to a file.
func spawn(command *exec.Cmd, logPath string, within func(func() error) error) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }() // the child has its own copy
	command.Stdout, command.SysProcAttr = log, childAttributes()
	if command.Stderr == nil {
		command.Stderr = log
	}
	p, started := &process{ended: make(chan struct{})}, make(chan error)
	go func() {
		// The child is killed when the thread that made it ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := within(command.Start)
		if started <- err; err == nil {
			p.err = command.Wait()
			close(p.ended)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	p.Process = command.Process
	return p, nil
}

func (r *Replica) latest() *process {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.process
}

// Running reports whether there is a process, which may be paused.
func (r *Replica) Running() bool { return r.latest().running() }

func (p *process) running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// Pid is that of the latest process. The replica must have been started.
func (r *Replica) Pid() int { return r.latest().Pid }

// Wait returns how the latest process ended. The replica must have been started.
func (r *Replica) Wait(ctx context.Context) error {
	select {
	case <-r.latest().ended:
		return r.latest().err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Signal fails if the replica is not running.
func (r *Replica) Signal(signal os.Signal) error {
	if !r.Running() {
		return r.Ended()
	}
	return r.latest().Signal(signal)
}

// Kill is kill -9 of all the replicas at once. It returns when they are gone.
func Kill(replicas ...*Replica) (err error) {
	for _, r := range replicas {
		err = errors.Join(err, r.Signal(os.Kill))
	}
	for _, r := range replicas {
		if p := r.latest(); p != nil {
			<-p.ended
		}
	}
	return err
}

// Stop shuts a running replica down, and fails unless that was clean.
func (r *Replica) Stop() error {
	if err := errors.Join(r.Signal(syscall.SIGTERM), r.latest().resume()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), stopLimit)
	defer cancel()
	switch err := r.Wait(ctx); {
	case err == nil:
		return nil
	case r.Running():
		return errors.Join(fmt.Errorf("%v did not shut down within %v", r, stopLimit), Kill(r))
	}
	return r.Ended()
}

// Ended describes a replica that should have been running, and is not.
func (r *Replica) Ended() error {
	p := r.latest()
	if p == nil {
		return fmt.Errorf("%v was never started", r)
	}
	<-p.ended
	const shown = 5
	lines := strings.Split(strings.TrimSpace(r.Output()), "\n")
	return fmt.Errorf("%v has ended (%v); its log closes with:\n%s", r, p.err, strings.Join(lines[max(0, len(lines)-shown):], "\n"))
}

// Output is all that the replica's processes have printed.
func (r *Replica) Output() string {
	text, err := os.ReadFile(r.Log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Dial connects to an address as the replica's own host would.
func (r *Replica) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = r.Within(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Client returns a new client, whose calls end within timeout. The caller closes it.
func (r *Replica) Client(timeout time.Duration) *admin.Client {
	access := r.Access
	access.Timeout, access.Dial = timeout, r.Dial
	return admin.NewClient(r.Listen, access)
}

// Status asks the replica for its view of the cluster.
func (r *Replica) Status(ctx context.Context) (admin.Status, error) {
	client := r.Client(probeTimeout)
	defer client.Discard()
	return client.Status(ctx)
}
