package sim

import (
	"slices"

	"github.com/scarhw/scarhw/internal/zkdriver"
)

// watcher is a ZooKeeper client that has come back to a replica, and set a watch on every node again.
type watcher struct {
	leave   func()
	dropped bool
	// saw is the tree that it saw last, and found the one that it came back to.
	saw, found                 *treeModel
	toldOfNode, toldOfChildren [len(treePaths)]bool
}

// Told implements [zkdriver.Watcher].
func (c *watcher) Told(path string, ofNode, ofChildren bool) {
	node := slices.Index(treePaths[:], path)
	c.toldOfNode[node] = c.toldOfNode[node] || ofNode
	c.toldOfChildren[node] = c.toldOfChildren[node] || ofChildren
}

// Dropped implements [zkdriver.Watcher].
func (c *watcher) Dropped() { c.dropped = true }

// watchTree replaces the machine's watcher with one that has been away since an earlier place.
func (m *machine) watchTree() {
	w := m.p.w
	if w.lineage.split || len(w.order.places[m.applied].tree.sessions) == 0 {
		return
	}
	if m.watcher != nil {
		m.watcher.leave()
	}
	then, now := &w.order.places[m.applied-w.random.IntN(min(m.applied+1, 16))], &w.order.places[m.applied]
	c, s := &watcher{saw: &then.tree, found: &now.tree}, now.tree.sessions[w.random.IntN(len(now.tree.sessions))]
	watches := zkdriver.Watches{Zxid: then.zxid}
	for node, path := range treePaths {
		if c.saw.nodes[node].exists {
			watches.Data, watches.Children = append(watches.Data, path), append(watches.Children, path)
		} else {
			watches.Existence = append(watches.Existence, path)
		}
	}
	var err error
	if c.leave, err = zkdriver.NewFront(m.Machine, 0).Watch(s.token, s.id, watches, c); err != nil {
		w.unsafe("after %d commands replica %d refuses the watches of a session: %v", m.applied, m.p.id, err)
	}
	m.watcher = c
	m.judgeWatcher()
}

// judgeWatcher demands that it has been told of each node that has changed, and of no other.
func (m *machine) judgeWatcher() {
	w, c := m.p.w, m.watcher
	if c == nil || c.dropped || w.lineage.split {
		return
	}
	for node, changed := range w.order.places[m.applied].tree.changes {
		ofNode, ofChildren := changed.node > c.saw.steps, changed.children > c.saw.steps
		if !c.saw.nodes[node].exists {
			// As in ZooKeeper, a node that came and went meanwhile is missed.
			ofNode, ofChildren = c.found.nodes[node].exists || changed.node > c.found.steps, false
		}
		if c.toldOfNode[node] != ofNode || c.toldOfChildren[node] != ofChildren {
			w.unsafe("after %d commands at replica %d, watches on %s and its children have fired: %v and %v, and in the model %v and %v",
				m.applied, m.p.id, treePaths[node], c.toldOfNode[node], c.toldOfChildren[node], ofNode, ofChildren)
		}
	}
}
