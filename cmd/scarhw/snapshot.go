package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/replica"
)

func init() {
	register(command{
		name: "snapshot save", operands: "FILE", summary: "back the store up while it serves",
		define: func(flags *flag.FlagSet) runFunc { return withClient(flags, saveSnapshot) },
	})
	register(command{name: "snapshot restore", operands: "FILE", summary: "seed an empty data directory, to found a new cluster from a backup", define: defineRestore})
	register(command{
		name: "snapshot verify", operands: "FILE", summary: "check that a backup is whole",
		define: func(*flag.FlagSet) runFunc { return verifySnapshot },
	})
}

var errOneBackup = errors.New("give one FILE, the backup")

func saveSnapshot(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
	if len(operands) != 1 {
		return errOneBackup
	}
	size, err := client.Save(ctx, operands[0])
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "Saved and verified %s: %d bytes.\n", operands[0], size)
	return err
}

func defineRestore(flags *flag.FlagSet) runFunc {
	dir := flags.String("data", "", "the data `DIR` of one founder; it must hold no replica (required)")
	return func(_ context.Context, operands []string, stdout, _ io.Writer) error {
		if err := completeSettings(flags); err != nil {
			return err
		}
		if *dir == "" {
			return errors.New("--data is required")
		}
		if err := readBackup(operands, func(backup io.Reader) error { return replica.Seed(*dir, backup) }); err != nil {
			return err
		}
		_, err := fmt.Fprintf(stdout, "Restored into %s. Stop every old replica, then start one founder on it and the others on empty directories.\n", *dir)
		return err
	}
}

func verifySnapshot(_ context.Context, operands []string, stdout, _ io.Writer) error {
	if err := readBackup(operands, replica.VerifyBackup); err != nil {
		return err
	}
	_, err := fmt.Fprintf(stdout, "%s is whole.\n", operands[0])
	return err
}

func readBackup(operands []string, read func(io.Reader) error) error {
	if len(operands) != 1 {
		return errOneBackup
	}
	file, err := os.Open(operands[0])
	if err != nil {
		return err
	}
	if err = read(file); err != nil {
		err = fmt.Errorf("%s: %w", operands[0], err)
	}
	return errors.Join(err, file.Close())
}
