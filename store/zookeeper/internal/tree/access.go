package tree

import (
	"slices"
	"strings"
	"unique"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

const maxACLBytes = 64 << 10

// access is an encoded ACL. Nodes with equal ones share it.
type access struct{ unique.Handle[string] }

var (
	anyoneAll  = jute.Anyone(jute.MayAll)
	openAccess = encodeAccess([]jute.ACL{anyoneAll})
)

func accessOf(encoded []byte) access { return access{unique.Make(string(encoded))} }

func encodeAccess(list []jute.ACL) access {
	var w jute.Writer
	w.ACLs(list)
	return accessOf(w.Buf)
}

func (a access) entries() []jute.ACL {
	r := jute.Reader{Rest: []byte(a.Value())}
	return r.ACLs()
}

// allows reports whether a client with these digest identities has any of perms.
func (a access) allows(perms int32, identities []string) bool {
	if a == openAccess {
		return true
	}
	r := jute.Reader{Rest: []byte(a.Value())}
	for n := r.Int32(); n > 0 && !r.Failed; n-- {
		granted, scheme, id := r.Int32(), r.Buffer(), r.Buffer()
		if granted&perms != 0 && (string(scheme) == "world" || slices.Contains(identities, string(id))) {
			return true
		}
	}
	return false
}

// settle checks an ACL from a client, and replaces the scheme "auth" by that client's identities.
func settle(list []jute.ACL, identities []string) (_ access, valid bool) {
	if len(list) == 1 && list[0] == anyoneAll {
		return openAccess, true
	}
	var settled []jute.ACL
	seen, size := map[jute.ACL]bool{}, 4
	add := func(entry jute.ACL) {
		settled, size = append(settled, entry), size+12+len(entry.Scheme)+len(entry.ID)
	}
	for _, entry := range list {
		switch {
		case seen[entry]:
		case entry == jute.Anyone(entry.Perms), entry.Scheme == "digest" && strings.Count(strings.TrimRight(entry.ID, ":"), ":") == 1:
			add(entry)
		case entry.Scheme == "auth" && len(identities) > 0:
			for _, id := range identities {
				add(jute.ACL{Perms: entry.Perms, Scheme: "digest", ID: id})
			}
		default:
			return access{}, false
		}
		if seen[entry] = true; size > maxACLBytes {
			return access{}, false
		}
	}
	return encodeAccess(settled), len(settled) > 0
}

func userOf(identity string) string {
	user, _, _ := strings.Cut(identity, ":")
	return user
}

// shownTo hides the hashes of passwords from those who may not change the list.
func (a access) shownTo(identities []string) []jute.ACL {
	list := a.entries()
	if a.allows(jute.MayAdminister, identities) {
		return list
	}
	for i, entry := range list {
		if entry.Scheme == "digest" {
			list[i].ID = userOf(entry.ID) + ":x"
		}
	}
	return list
}
