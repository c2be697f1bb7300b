package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/internal/server"
)

func init() {
	register(command{name: "serve", summary: "run one replica of the store", define: defineServe})
}

func defineServe(flags *flag.FlagSet) runFunc {
	config := defineServeFlags(flags)
	return func(ctx context.Context, _ []string, _, stderr io.Writer) error {
		ignoreTerminal()
		hangUps := make(chan os.Signal, 1)
		signal.Notify(hangUps, syscall.SIGHUP)
		config.Reload = hangUps
		err := completeSettings(flags)
		if err == nil {
			err = server.Run(ctx, *config, stderr)
		}
		if err == nil {
			return nil
		}
		printLastWords(stderr, err)
		return exitStatus(exitNoVerdict)
	}
}

// printLastWords gives up on a standard error that is stuck, so that the process ends and can be restarted.
func printLastWords(stderr io.Writer, err error) {
	printed := make(chan struct{})
	go func() {
		defer close(printed)
		_, _ = fmt.Fprintf(stderr, "scarhw serve: %v\n", err)
	}()
	select {
	case <-printed:
	case <-time.After(2 * logqueue.Patience):
	}
}
