package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/server"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

func init() {
	register(command{
		name: "snapshot salvage", operands: "FILE", summary: "make a backup from stopped replicas' directories, when a majority is lost for good",
		details: "It gives back all that is intact, from damaged and set-aside directories too, and says what is missing.\n" +
			"It changes no directory. Give --data once for each replica that you have: each fills the others' holes.",
		define: defineSalvage,
	})
}

const skipHint = "Give other replicas' directories too, or --skip-missing to apply what is intact regardless."

func defineSalvage(flags *flag.FlagSet) runFunc {
	var options replica.SalvageOptions
	flags.IntVar(&options.ID, "id", 0, "the id of the replica to which a directory must belong")
	flags.Func("data", "a data `DIR`, or a damaged-N folder of one; may be repeated, and the first counts where they disagree (required)", func(dir string) error {
		if dir != "" && !slices.Contains(options.Dirs, filepath.Clean(dir)) {
			options.Dirs = append(options.Dirs, filepath.Clean(dir))
		}
		return nil
	})
	flags.BoolVar(&options.SkipMissing, "skip-missing", false, "apply intact writes even after some that are lost, which gives a state that the cluster never had")
	scratch := flags.String("scratch-redis", "", "for a sidecar's directory, the `URL` of an empty redis-server in which to put the state together")
	return func(ctx context.Context, operands []string, stdout, stderr io.Writer) error {
		switch err := completeSettings(flags); {
		case err != nil:
			return err
		case len(options.Dirs) == 0:
			return errors.New("--data is required")
		case len(operands) != 1:
			return errOneBackup
		}
		var report replica.SalvageReport
		size, err := admin.SaveBackup(operands[0], func(out io.Writer) (err error) {
			report, err = server.Salvage(ctx, options, *scratch, out, slog.New(slog.NewTextHandler(stderr, nil)))
			return err
		})
		switch {
		case err == nil:
			_, err = io.WriteString(stdout, describeSalvage(operands[0], size, report))
		case report.Skippable && errors.Is(err, replica.ErrDamaged):
			err = fmt.Errorf("%w\n%s", err, skipHint)
		case *scratch == "" && strings.Contains(err.Error(), store.SidecarKind):
			err = fmt.Errorf("%w; a sidecar's directory needs --scratch-redis", err)
		}
		return err
	}
}

func describeSalvage(file string, size int64, report replica.SalvageReport) string {
	summary := fmt.Sprintf("Salvaged %s: %d bytes. It holds the state after instance %d", file, size, report.Instance)
	if !report.Time.IsZero() {
		summary += ", of " + report.Time.UTC().Format(time.RFC3339)
	}
	lines := slices.Concat(report.Findings, []string{summary + "."}, report.Missing)
	if report.Skippable {
		lines = append(lines, skipHint)
	}
	if len(report.Missing) == 0 {
		lines = append(lines, "As far as these files show, it holds every write that they logged.")
	}
	return strings.Join(lines, "\n") + "\nIt lacks any write that only other replicas had logged.\n"
}
