//go:build !linux

package chaos

import "fmt"

var errNotLinux = fmt.Errorf("%w: namespaces need Linux", errUnavailable)

func newHost() (*host, error) { return nil, errNotLinux }

func mountSmallDisk(string) error { return errNotLinux }

func unmount(string) error { return errNotLinux }
