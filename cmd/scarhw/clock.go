package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
)

func init() {
	register(command{
		name: "clock reset", summary: "set the agreed time back to the replicas' clocks, after a majority of them were ahead",
		define: func(flags *flag.FlagSet) runFunc { return withClient(flags, resetClock) },
	})
}

func resetClock(ctx context.Context, client *admin.Client, _ []string, stdout io.Writer) error {
	before, err := client.Status(ctx)
	if err != nil {
		return err
	}
	if err := client.ResetClock(ctx); err != nil {
		return err
	}
	after, err := client.Status(ctx)
	if err != nil {
		return fmt.Errorf("the agreed time was reset, but cannot be read: %w", err)
	}
	_, err = fmt.Fprintf(stdout, "The agreed time was %s, and is now %s. Keys keep the deadlines that they were given.\n",
		before.Time.Format(time.RFC3339), after.Time.Format(time.RFC3339))
	return err
}
