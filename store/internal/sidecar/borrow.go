package sidecar

import (
	"fmt"

	"github.com/scarhw/scarhw/internal/skip"
)

// Borrow puts the machine in service with no replica, on a back end that must be empty.
// Calling giveBack empties that again.
func (m *Machine) Borrow() (giveBack func(), _ error) {
	skipped, err := skip.Read(m.options.Dir)
	if err != nil {
		return nil, err
	}
	l, found, err := m.connect()
	if err != nil {
		return nil, err
	}
	if found.keys > 0 {
		err = fmt.Errorf("the Redis at %s holds %d keys, and was left as it is: give an empty one", m.endpoint.address, found.keys)
	}
	if err == nil {
		err = configure(l)
	}
	if err == nil {
		_, err = l.do("FUNCTION", "LOAD", "REPLACE", library(m.commands, 0))
	}
	if err != nil {
		l.close()
		return nil, err
	}
	w := &m.worker
	err = errClosed
	m.do(func() {
		w.adopt(l, skipped)
		err = w.err
		if err == nil {
			m.fault.Store(nil)
		}
	})
	return func() { m.do(w.erase) }, err
}
