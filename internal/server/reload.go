package server

import (
	"context"
	"log/slog"
	"maps"
	"os"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/internal/settings"
)

const reloadEvery = time.Second

// texts is the contents of files, by path.
type texts map[string]string

// reloadable is a credential whose files are read again while the replica runs.
type reloadable struct {
	name string
	// adopt puts the texts to use, or says why the old ones stay.
	adopt func(texts) error
	// inUse is what was last adopted, and seen what the last look found.
	inUse, seen texts
	complaint   string

	reloads atomic.Uint64
	failing atomic.Bool
}

// read keeps the text of a pipe, as from a shell's <(...), which can be read only once.
func (r *reloadable) read() (texts, error) {
	found := maps.Clone(r.inUse)
	for path := range found {
		info, err := os.Stat(path)
		if err == nil && info.Mode().IsRegular() {
			found[path], err = settings.ReadText(path)
		}
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// look adopts a change once two looks in a row agree, since a file may be half written. An ordered look does not wait.
func (r *reloadable) look(log *slog.Logger, ordered bool) {
	found, err := r.read()
	settled := ordered || maps.Equal(found, r.seen)
	r.seen = found
	if !settled {
		return
	}
	if err == nil && !maps.Equal(found, r.inUse) {
		err = r.adopt(found)
		if err == nil {
			r.inUse = found
			r.reloads.Add(1)
			log.Info("reloaded a credential", "credential", r.name)
		}
	}
	r.failing.Store(err != nil)
	if err == nil {
		r.complaint = ""
	} else if ordered || err.Error() != r.complaint {
		r.complaint = err.Error()
		log.Error("cannot reload a credential, so the old one stays in use", "credential", r.name, "error", err)
	}
}

// keepCurrent follows the files until ctx ends. Nothing waits for it, since a read may hang.
func (c *credentials) keepCurrent(ctx context.Context, orders <-chan os.Signal, log *slog.Logger) {
	for {
		for _, t := range c.certificates() {
			t.warnOfExpiry(log)
		}
		var due <-chan time.Time
		if len(c.files) > 0 {
			due = beat.Next(reloadEvery)
		}
		ordered := false
		select {
		case <-ctx.Done():
			return
		case <-due:
		case <-orders:
			ordered = true
		}
		for _, file := range c.files {
			file.look(log, ordered)
		}
		if ordered {
			log.Info("read the files of passwords and certificates again", "credentials", len(c.files))
		}
	}
}
