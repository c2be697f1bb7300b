//go:build unix

package main

import (
	"os/signal"
	"syscall"
)

// ignoreTerminal keeps a closed pipe from killing the process, and a terminal's job control from stopping it.
func ignoreTerminal() { signal.Ignore(syscall.SIGPIPE, syscall.SIGTTOU, syscall.SIGTTIN) }
