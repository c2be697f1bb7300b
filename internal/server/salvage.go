package server

import (
	"io"
	"log/slog"

	"github.com/scarhw/scarhw/replica"
)

// Salvage writes a backup from the directory of a stopped replica of the embedded engine.
func Salvage(id int, dir string, out io.Writer, log *slog.Logger) error {
	v := embedded()
	if _, err := v.withZooKeeper(); err != nil {
		return err
	}
	// The members come from the directory, and nothing listens.
	peers := map[int]string{id: "127.0.0.1:1"}
	return replica.Salvage(replica.Config{ID: id, Peers: peers, Dir: dir, Kind: v.kind, Logger: log}, v.machine, out)
}
