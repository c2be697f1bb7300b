package main

import (
	"context"
	"flag"
	"io"

	"github.com/scarhw/scarhw/internal/server"
)

func init() {
	register(command{name: "serve", summary: "run one replica of the store", define: defineServe})
}

func defineServe(flags *flag.FlagSet) runFunc {
	config := defineServeFlags(flags)
	return func(ctx context.Context, _ []string, _, stderr io.Writer) error {
		if err := completeSettings(flags); err != nil {
			return err
		}
		return server.Run(ctx, *config, stderr)
	}
}
