package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	backupPage = 1 << 20
	// Each open backup pins a snapshot of the state in memory.
	maxBackups = 4
	backupIdle = 30 * time.Second
)

// backups hands snapshots out a page at a time, as they are being written.
type backups struct {
	write func(context.Context, io.Writer) error

	mutex sync.Mutex
	open  map[string]*backup
}

type backup struct {
	pages *io.PipeReader
	// expiry ends a backup whose client has gone away.
	expiry *time.Timer
}

// begin returns the name of a backup that lasts until its end is read, or ctx ends.
func (b *backups) begin(ctx context.Context) (string, error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if len(b.open) >= maxBackups {
		return "", fmt.Errorf("%d backups are under way already; one that was abandoned ends after %v", maxBackups, backupIdle)
	}
	name := rand.Text()
	pages, sink := io.Pipe()
	b.open[name] = &backup{pages, time.AfterFunc(backupIdle, func() { b.end(name) })}
	go func() {
		defer context.AfterFunc(ctx, func() { b.end(name) })()
		sink.CloseWithError(b.write(ctx, sink))
	}()
	return name, nil
}

// read returns the next page, which is empty only at the end.
func (b *backups) read(name string) ([]byte, error) {
	b.mutex.Lock()
	found := b.open[name]
	b.mutex.Unlock()
	if found == nil || !found.expiry.Stop() {
		return nil, errors.New("that backup has ended, or was left unread for too long")
	}
	page, err := io.ReadAll(io.LimitReader(found.pages, backupPage))
	if err != nil || len(page) == 0 {
		b.end(name)
	} else {
		found.expiry.Reset(backupIdle)
	}
	return page, err
}

func (b *backups) end(name string) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if found := b.open[name]; found != nil {
		found.expiry.Stop()
		_ = found.pages.Close() // it cannot fail
		delete(b.open, name)
	}
}
