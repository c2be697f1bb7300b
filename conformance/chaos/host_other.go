//go:build !linux

package chaos

import "fmt"

var errNotLinux = fmt.Errorf("%w: namespaces need Linux", errUnavailable)

func newHost() (*host, error) { return nil, errNotLinux }

func (h *host) mountSmallDisk(string) error { return errNotLinux }
