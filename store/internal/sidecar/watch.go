package sidecar

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// maxWatchers is part of the batch format. Past it the oldest watch is dropped, which
// aborts its transaction. That also ends the watches of a replica that has died.
const maxWatchers = 1000

const (
	smallLinkBuffer = 1 << 10
	maxIdleLinks    = 64
)

// watcher is a client's WATCH. Every replica repeats it on a connection of its own, so Redis itself decides.
type watcher struct {
	ID   uint64
	Keys []watchedKey
	// Changed is set, and there is no link, once a snapshot has found that a key changed.
	Changed bool
	link    *link
}

type watchedKey struct {
	DB  int
	Key []byte
}

func (w *worker) findWatcher(id uint64) int {
	return slices.IndexFunc(w.Watchers, func(other *watcher) bool { return other.ID == id })
}

func (w *worker) watch(h Header, r *request) {
	if w.flush(); h.Op == Watch && w.findWatcher(h.ID) < 0 {
		if len(w.Watchers) >= maxWatchers {
			w.endWatch(w.Watchers[0].ID)
		}
		w.Watchers = append(w.Watchers, &watcher{ID: h.ID})
	}
	i := w.findWatcher(h.ID)
	if i < 0 || w.Watchers[i].Changed {
		return
	}
	watcher, known := w.Watchers[i], len(w.Watchers[i].Keys)
	for _, key := range r.args[1:] {
		watcher.Keys = append(watcher.Keys, watchedKey{r.db, bytes.Clone(key)})
	}
	w.startWatching(watcher, watcher.Keys[known:])
}

func (w *worker) startWatching(watcher *watcher, keys []watchedKey) {
	var err error
	switch last := len(w.idleLinks) - 1; {
	case w.err != nil:
		return
	case watcher.link != nil:
	case last >= 0:
		watcher.link, w.idleLinks = w.idleLinks[last], w.idleLinks[:last]
	default:
		watcher.link, err = w.m.endpoint.dial(w.m.ctx, smallLinkBuffer)
	}
	var requests []byte
	for _, k := range keys {
		requests = resp.AppendRequest(resp.AppendRequest(requests, "SELECT", strconv.Itoa(k.DB)), []byte("WATCH"), k.Key)
	}
	if err == nil {
		_, err = watcher.link.send(requests, 2*len(keys))
	}
	if err != nil {
		w.fail(err)
	}
}

var emptyTransaction = append(resp.AppendRequest(nil, "MULTI"), execute...)

// endWatch reports whether a key has changed, or might have.
func (w *worker) endWatch(id uint64) (changed bool) {
	w.flush()
	i := w.findWatcher(id)
	if i < 0 {
		return true
	}
	l := w.Watchers[i].link
	if w.Watchers = slices.Delete(w.Watchers, i, i+1); l == nil {
		return true
	}
	reply, err := l.send(emptyTransaction, 2)
	if err == nil && len(w.idleLinks) < maxIdleLinks {
		w.idleLinks = append(w.idleLinks, l)
	} else if l.close(); err != nil {
		w.fail(err)
	}
	return reply.IsNull()
}

// noteChanges brings Changed up to date, for a snapshot.
func (w *worker) noteChanges() {
	for _, watcher := range w.Watchers {
		if watcher.link == nil {
			continue
		}
		info, err := watcher.link.do("CLIENT", "INFO")
		if err != nil {
			w.fail(err)
			return
		}
		_, rest, _ := bytes.Cut(info, []byte(" flags="))
		if flags, _, _ := bytes.Cut(rest, []byte(" ")); bytes.ContainsRune(flags, 'd') {
			watcher.link.close()
			watcher.Changed, watcher.Keys, watcher.link = true, nil, nil
		}
	}
}
