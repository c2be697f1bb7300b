package systems

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// ticksPerSecond is the unit of /proc/stat.
const ticksPerSecond = 100

type reading struct {
	cpu              float64
	written, resides int64
}

// Meter measures what a cluster, this process and the rest of the machine use.
type Meter struct {
	cluster    *Cluster
	began      time.Time
	before     map[int]reading // by process id
	self, idle float64
	failure    error
}

// Meter starts one.
func (c *Cluster) Meter() *Meter {
	m := &Meter{cluster: c, before: map[int]reading{}}
	for _, n := range c.all() {
		for _, p := range n.processes() {
			if p.Running() {
				m.before[p.child.Pid] = m.read(p.child.Pid)
			}
		}
	}
	m.began, m.self = time.Now(), m.cpu(os.Getpid())
	m.idle, _ = m.idleTime()
	return m
}

// Usage is since the meter started. What a killed process used shows as OtherCPU.
func (m *Meter) Usage() (u results.Usage, err error) {
	idle, cores := m.idleTime()
	busy := time.Since(m.began).Seconds()*float64(cores) - (idle - m.idle)
	u.LoadCPU = m.cpu(os.Getpid()) - m.self
	for _, n := range m.cluster.all() {
		var node reading
		for _, p := range n.processes() {
			if p.Running() {
				now, before := m.read(p.child.Pid), m.before[p.child.Pid]
				node.cpu, node.resides = node.cpu+now.cpu-before.cpu, node.resides+now.resides
				u.DiskBytes += now.written - before.written
			}
		}
		if u.ServerCPU += node.cpu; n != m.cluster.balancer {
			u.ReplicaCPU, u.ReplicaBytes = max(u.ReplicaCPU, node.cpu), max(u.ReplicaBytes, node.resides)
		}
	}
	u.OtherCPU = max(0, busy-u.ServerCPU-u.LoadCPU)
	return u, m.failure
}

func (m *Meter) read(pid int) reading {
	return reading{m.cpu(pid), m.number(pid, "io", "\nwrite_bytes:"), m.number(pid, "status", "\nVmRSS:") << 10}
}

// cpu reads a process's CPU clock, since /proc counts too coarsely for an idle one.
func (m *Meter) cpu(pid int) float64 {
	var spent unix.Timespec
	clock := int32(^pid<<3 | 2) // as clock_getcpuclockid makes it
	m.failure = errors.Join(m.failure, unix.ClockGettime(clock, &spent))
	return time.Duration(spent.Nano()).Seconds()
}

func (m *Meter) number(pid int, file, label string) (number int64) {
	path := fmt.Sprintf("/proc/%d/%s", pid, file)
	text, err := os.ReadFile(path)
	if _, rest, _ := strings.Cut(string(text), label); err == nil {
		_, err = fmt.Sscan(rest, &number)
	}
	if err != nil {
		m.failure = errors.Join(m.failure, fmt.Errorf("%s: %w", path, err))
	}
	return number
}

// idleTime sums the idle and iowait columns.
func (m *Meter) idleTime() (seconds float64, cores int) {
	text, err := os.ReadFile("/proc/stat")
	if m.failure = errors.Join(m.failure, err); err != nil {
		return 0, 0
	}
	for _, column := range strings.Fields(string(text))[4:6] {
		ticks, err := strconv.ParseFloat(column, 64)
		seconds, m.failure = seconds+ticks/ticksPerSecond, errors.Join(m.failure, err)
	}
	return seconds, strings.Count(string(text), "\ncpu")
}

// Machine describes the hardware. It refuses a directory in memory, where a sync costs nothing.
func Machine(dir string) (string, error) {
	var disk unix.Statfs_t
	var system unix.Sysinfo_t
	var kernel unix.Utsname
	info, err := os.ReadFile("/proc/cpuinfo")
	if err := errors.Join(err, unix.Statfs(dir, &disk), unix.Sysinfo(&system), unix.Uname(&kernel)); err != nil {
		return "", fmt.Errorf("examining the machine and %s: %w", dir, err)
	}
	if kind := uint32(disk.Type); kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC {
		return "", fmt.Errorf("%s is in memory, where a sync costs nothing; give --data a directory on a disk", dir)
	}
	model := runtime.GOARCH
	if _, rest, found := strings.Cut(string(info), "model name\t: "); found {
		model, _, _ = strings.Cut(rest, "\n")
	}
	release, _, _ := strings.Cut(unix.ByteSliceToString(kernel.Release[:]), "-")
	return fmt.Sprintf("%d cores of %s, %.0f GiB, Linux %s, %s", runtime.NumCPU(), model,
		float64(system.Totalram)*float64(system.Unit)/(1<<30), release, runtime.Version()), nil
}
