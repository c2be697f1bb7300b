package systems

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/scarhw/scarhw/internal/local"
)

// Process is a command line, and the child that last ran it.
type Process struct {
	dir  string
	args []string
	// launcher is a command that goes in front, and replaces itself with the rest.
	launcher []string

	child *os.Process
	ended chan struct{}
}

func newProcess(dir string, args ...string) *Process { return &Process{dir: dir, args: args} }

func (p *Process) logFile() string { return filepath.Join(p.dir, filepath.Base(p.args[0])+".log") }

// Start runs the command in its directory.
func (p *Process) Start() error {
	if err := os.MkdirAll(p.dir, 0o700); err != nil {
		return err
	}
	log, err := os.OpenFile(p.logFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	args := slices.Concat(p.launcher, p.args)
	command := exec.Command(args[0], args[1:]...)
	command.Dir, command.Stdout, command.Stderr = p.dir, log, log
	command.Env = slices.DeleteFunc(local.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "ETCD_") })
	command.Env = append(command.Env, "LC_ALL=C") // a Redis behind a replica must not collate
	// The child dies with its parent's thread. No goroutine here ends while locked to one, so that is when the benchmark does.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := errors.Join(command.Start(), log.Close()); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.child, p.ended = command.Process, ended
	go func() {
		_ = command.Wait() // the log says more than the status
		close(ended)
	}()
	return nil
}

// Running reports whether there is a child, which may be frozen.
func (p *Process) Running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return p.child != nil
	}
}

// Signal fails if the process is not running.
func (p *Process) Signal(signal syscall.Signal) error {
	if !p.Running() {
		return p.endedError()
	}
	return p.child.Signal(signal)
}

// Kill returns when the process is gone.
func (p *Process) Kill() {
	if p.Running() {
		_ = p.child.Kill() // it may have just ended
		<-p.ended
	}
}

func (p *Process) endedError() error {
	log, _ := os.ReadFile(p.logFile()) // there may be none
	const shown = 600
	if len(log) > shown {
		log = slices.Concat(log[:shown/2], []byte(" [...] "), log[len(log)-shown/2:])
	}
	return fmt.Errorf("%s has ended; its log says: %s", filepath.Base(p.args[0]), strings.TrimSpace(string(log)))
}

// program finds a command on PATH, or where Debian and Java's installers put theirs.
func program(name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name, filepath.Join(os.Getenv("JAVA_HOME"), "bin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return name
}

// firstLine is what a command prints first, such as its version.
func firstLine(args ...string) string {
	output, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	if err != nil {
		return err.Error()
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return line
}
