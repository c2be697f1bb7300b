package main

import (
	"context"
	"flag"
	"io"
	"strings"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/cluster"
	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/conformance/replay"
)

var stages = []check.Stage{
	check.Types, check.Models, fuzz.Stage, fuzz.TraceStage, cluster.Stage(), hardware.Stage, explore.Stage, replay.Stage,
	check.LongModels, explore.LongStage, replay.LongStage,
}

func init() {
	var usual, optional []string
	for _, stage := range stages {
		if stage.Optional {
			optional = append(optional, stage.Name)
		} else {
			usual = append(usual, stage.Name)
		}
	}
	register(command{
		name: "check", operands: "[STAGE...]", summary: "check the specs, and the code against them", define: defineCheck,
		details: "Stages: " + strings.Join(usual, ", ") + ".\nOnly when named: " + strings.Join(optional, ", ") +
			".\nmodels:PREFIX runs the models whose names start so.",
	})
}

func defineCheck(flags *flag.FlagSet) runFunc {
	var options check.Options
	flags.BoolVar(&options.RequireApalache, "require-apalache", false, "exit with status 2 if Apalache cannot be had")
	flags.StringVar(&options.Report, "report", "", "also write the table, with counterexamples and diagrams, to this .html `FILE`")
	return func(ctx context.Context, operands []string, stdout, stderr io.Writer) error {
		options.Stages, options.Out, options.Progress = operands, stdout, stderr
		return exitStatus(check.Run(ctx, stages, options))
	}
}
