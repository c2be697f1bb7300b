package chaos

import (
	"errors"
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// newHost needs root. The namespaces have no name, and only the thread and its
// children hold them, so nothing outlives this process however it ends.
func newHost() (*host, error) {
	h := &host{calls: make(chan func()), closed: make(chan struct{})}
	made := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the thread must end with its namespaces
		err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS)
		if err == nil {
			err = unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
		}
		h.thread = unix.Gettid()
		if made <- err; err == nil {
			h.serve()
		}
	}()
	if err := <-made; errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("%w: making namespaces needs root", errUnavailable)
	} else if err != nil {
		return nil, fmt.Errorf("%w: making namespaces: %w", errUnavailable, err)
	}
	return h, nil
}

// mountSmallDisk covers dir with a tmpfs. Call it within a host, which alone then sees it.
func mountSmallDisk(dir string) error {
	return unix.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("mode=0700,size=", smallDiskBytes))
}

func unmount(dir string) error { return unix.Unmount(dir, unix.MNT_DETACH) }
