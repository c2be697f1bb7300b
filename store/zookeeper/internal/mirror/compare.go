package mirror

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// readAtOnce nodes are read in one round trip, and so are in memory together.
const readAtOnce = 64

// held is a node in the back end.
type held struct {
	code     jute.Code
	data     []byte
	acl      []jute.ACL
	children []string
}

func childPath(parent, name string) string { return strings.TrimSuffix(parent, "/") + "/" + name }

func (l *link) fetch(paths ...string) ([]held, error) {
	var requests []jute.Request
	for _, path := range paths {
		for _, op := range [...]jute.Op{jute.GetData, jute.GetACL, jute.GetChildren} {
			requests = append(requests, jute.Request{Op: op, Path: path})
		}
	}
	replies, err := l.do(requests...)
	if err != nil {
		return nil, err
	}
	nodes := make([]held, len(paths))
	for i, path := range paths {
		r := replies[3*i:]
		nodes[i] = held{r[0].Code, r[0].Body.Buffer(), r[1].Body.ACLs(), r[2].Body.Texts()}
		nodes[i].children = slices.DeleteFunc(nodes[i].children, func(name string) bool { return isReserved(childPath(path, name)) })
	}
	return nodes, nil
}

// claim marks the back end as ours. It takes one that holds data only if that is ours, or if told to erase it.
func (l *link) claim() error {
	if err := l.must(jute.Request{Op: jute.Ping}); err != nil {
		return err
	}
	l.foreign = false // all before that ping is about to be compared
	nodes, err := l.fetch("/", tree.Marker)
	if err != nil {
		return err
	}
	root, mark := nodes[0], nodes[1]
	switch empty := len(root.children)+len(root.data) == 0; {
	case string(mark.data) == l.owner:
		return nil
	case root.code != jute.OK:
		return fmt.Errorf("it answered %v for its root", root.code)
	case l.erase:
	case mark.code == jute.OK:
		return fmt.Errorf("it is the copy of %.80q, and this is %s: add ?erase=true to its URL to take it over", mark.data, l.owner)
	case !empty:
		return errors.New("it holds other data, which was left alone: empty it, or add ?erase=true to its URL")
	}
	q := jute.Request{Op: jute.Create, Path: tree.Marker, Data: []byte(l.owner), ACL: []jute.ACL{jute.Anyone(jute.MayAll)}, Version: jute.AnyVersion}
	if mark.code != jute.NoNode {
		q.Op = jute.SetData
	}
	replies, err := l.do(q)
	switch {
	case err != nil || replies[0].Code == jute.OK:
		return err
	case replies[0].Code == jute.BadArguments:
		return errors.New("it is scarHW's own ZooKeeper port, and a back end must be a real ZooKeeper")
	}
	return fmt.Errorf("it answered %v for %s", replies[0].Code, tree.Marker)
}

// compare walks the back end from the root, and repairs what differs from want.
func (l *link) compare(want tree.View) error {
	for todo := []*tree.Node{want.Lookup("/")}; len(todo) > 0; {
		some := slices.Clone(todo[max(0, len(todo)-readAtOnce):])
		todo = todo[:len(todo)-len(some)]
		paths := make([]string, len(some))
		for i, n := range some {
			paths[i] = n.Path
		}
		found, err := l.fetch(paths...)
		if err != nil {
			return err
		}
		var p plan
		for i, n := range some {
			shared, err := l.compareNode(want, n, found[i], &p)
			if todo = append(todo, shared...); err != nil {
				return err
			}
		}
		if err := l.carryOut(&p); err != nil {
			return err
		}
		l.repairs.Add(uint64(p.writes))
	}
	return nil
}

// compareNode plans the repair of one node, and returns the children that both sides have.
func (l *link) compareNode(want tree.View, n *tree.Node, has held, p *plan) (shared []*tree.Node, _ error) {
	if has.code != jute.OK {
		return nil, fmt.Errorf("it answered %v for %q", has.code, n.Path)
	}
	if !bytes.Equal(has.data, n.Data) || (has.data == nil) != (n.Data == nil) {
		p.add(l.write(jute.SetData, n))
	}
	if !slices.Equal(has.acl, l.aclOf(n)) {
		p.add(l.write(jute.SetACL, n))
	}
	for _, name := range has.children {
		if path := childPath(n.Path, name); want.Lookup(path) == nil {
			if err := l.planRemoval(path, p); err != nil {
				return nil, err
			}
		}
	}
	slices.Sort(has.children)
	for name, child := range want.Children(n) {
		if _, there := slices.BinarySearch(has.children, name); there {
			shared = append(shared, child)
		} else if !isReserved(child.Path) {
			l.planCopy(want, child, p)
		}
	}
	return shared, nil
}

func (l *link) planCopy(want tree.View, n *tree.Node, p *plan) {
	p.add(l.write(jute.Create, n))
	for _, child := range want.Children(n) {
		l.planCopy(want, child, p)
	}
}

// planRemoval takes a node that cannot be listed for a leaf: deleting that needs no right on it.
func (l *link) planRemoval(path string, p *plan) error {
	replies, err := l.do(jute.Request{Op: jute.GetChildren, Path: path})
	if err != nil {
		return err
	}
	for _, name := range replies[0].Body.Texts() {
		if err := l.planRemoval(childPath(path, name), p); err != nil {
			return err
		}
	}
	p.add(jute.Request{Op: jute.Delete, Path: path})
	return nil
}
