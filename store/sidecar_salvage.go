package store

// Borrow puts a sidecar in service with no replica, so that [replica.SalvageAll] can run
// commands through it. The back end must be empty, and giveBack empties it again.
func (s *Sidecar) Borrow() (giveBack func(), _ error) { return s.machine.Borrow() }
