// Command synth is `make synth`. It fails if 31 units do not fit an Alveo U50.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/yosys"
)

func main() {
	var shape fpga.Shape
	flag.IntVar(&shape.Nodes, "nodes", 7, "the largest cluster")
	flag.IntVar(&shape.ValueBytes, "value-bytes", 64, "size of a value")
	flag.IntVar(&shape.Units, "units", fpga.MaxUnits, "replication units")
	flag.IntVar(&shape.Apps, "apps", 1, "applications")
	flag.IntVar(&shape.MTU, "mtu", 1500, "largest IPv4 packet")
	flag.Parse()
	if err := shape.Check(); err != nil {
		log.Fatal(err)
	}
	u, err := yosys.Synthesize(context.Background(), shape)
	if err != nil {
		log.Fatal(err)
	}
	board := yosys.AlveoU50
	fmt.Printf("%+v, by Yosys for UltraScale+, without the MAC and the PCIe bridge:\n", shape)
	for _, row := range []struct {
		name        string
		used, total float64
	}{
		{"LUT", float64(u.LUTs), float64(board.LUTs)}, {"FF", float64(u.FFs), float64(board.FFs)},
		{"BRAM36", u.BRAM36, board.BRAM36}, {"URAM", float64(u.URAM), float64(board.URAM)},
	} {
		fmt.Printf("  %-7s %9.1f  %5.1f%% of an Alveo U50\n", row.name, row.used, 100*row.used/row.total)
	}
	fmt.Printf("  %d of the LUTs are memory. Logic depth is %d LUTs, ending in %s. Timing closure is not shown.\n", u.LUTRAM, u.Depth, u.DeepestIn)
	if !u.Fits(board) {
		log.Fatal("the card does not fit an Alveo U50")
	}
}
