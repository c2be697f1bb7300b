package server

import (
	"log/slog"

	"github.com/scarhw/scarhw/internal/skip"
	"github.com/scarhw/scarhw/replica"
)

// guard has a machine, which holds a ZooKeeper tree, pass over the commands that a data directory names.
func guard(machine replica.StateMachine, dir string, log *slog.Logger) (skip.Guard, error) {
	list, err := skip.Read(dir)
	return skip.Guard{Machine: machine.(skip.Machine), List: list, Log: log}, err
}
