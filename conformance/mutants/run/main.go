// Command run is `make mutants`. Start it in the module's root. Its operands,
// if any, are the starts of mutants' names, or the paths of other patches.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/mutants"
)

const checkTimeout = 20 * time.Minute

func main() {
	var only []mutants.Check
	flag.Func("check", "try this `check` in place of each patch's own; may be given several times", func(text string) error {
		c, err := mutants.ParseCheck(text)
		only = append(only, c)
		return err
	})
	flag.Parse()
	chosen, err := choose(flag.Args())
	if err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(check.ExitNoVerdict)
	}
	if len(only) > 0 {
		for i := range chosen {
			chosen[i].Checks, chosen[i].Strict = only, true
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	stages := []check.Stage{mutants.Stage(".", chosen, checkTimeout)}
	os.Exit(check.Run(ctx, stages, check.Options{Out: os.Stdout, Progress: os.Stderr}))
}

func choose(prefixes []string) ([]mutants.Mutant, error) {
	all, err := mutants.Load("conformance/mutants/patches")
	if err != nil || len(prefixes) == 0 {
		return all, err
	}
	var chosen []mutants.Mutant
	for _, prefix := range prefixes {
		if strings.HasSuffix(prefix, ".patch") {
			m, err := mutants.Read(prefix)
			if err != nil {
				return nil, err
			}
			chosen = append(chosen, m)
			continue
		}
		matching := slices.DeleteFunc(slices.Clone(all), func(m mutants.Mutant) bool { return !strings.HasPrefix(m.Name, prefix) })
		if len(matching) == 0 {
			return nil, fmt.Errorf("no mutant's name starts with %q", prefix)
		}
		chosen = append(chosen, matching...)
	}
	return chosen, nil
}
