package tree

// What the parts of the state take on a 64-bit machine, with their share of the tables. A quota
// refuses requests by these figures, so they are part of the command format.
const (
	nodeOverhead      = 272
	ephemeralOverhead = 48
	sessionOverhead   = 256
	aclOverhead       = 160
)

// size leaves out the ACL, which nodes share.
func (n *Node) size() int64 {
	size := nodeOverhead + len(n.Path) + len(n.Data) + len(n.Data)/16
	if n.owner != 0 {
		size += ephemeralOverhead
	}
	return int64(size)
}

// count adds a node to the size of the state, or with a sign of -1 takes it out.
func (s *state) count(n *Node, sign int) {
	s.size += int64(sign) * n.size()
	before := s.aclUsers[n.acl]
	s.aclUsers[n.acl] = before + sign
	if before == 0 || before+sign == 0 {
		s.size += int64(sign * (aclOverhead + len(n.acl.Value())))
	}
	if before+sign == 0 {
		delete(s.aclUsers, n.acl)
	}
}

// used is 0 for a tree that has never been used.
func (s *state) used() int64 {
	if s.steps == 0 {
		return 0
	}
	return s.size + sessionOverhead*int64(len(s.sessions))
}

// Used is what the nodes, their ACLs and the sessions count for against a quota. It never waits.
func (t *Tree) Used() int64 { return t.published.Load() }
