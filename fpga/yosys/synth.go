package yosys

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/rtl"
)

// Usage is what a design takes of an UltraScale+ FPGA.
type Usage struct {
	// LUTs includes LUTRAM, those that serve as memory.
	LUTs, LUTRAM, FFs, URAM int
	BRAM36                  float64
	// Depth is the most LUTs on a path between registers, and DeepestIn the module where it ends.
	// Carry chains and the multiplexers within a slice count for nothing.
	Depth     int
	DeepestIn string
}

// AlveoU50 is what that board has.
var AlveoU50 = Usage{LUTs: 872_000, FFs: 1_743_000, BRAM36: 1344, URAM: 640}

// Fits reports whether a board has room for u.
func (u Usage) Fits(board Usage) bool {
	return u.LUTs <= board.LUTs && u.FFs <= board.FFs && u.BRAM36 <= board.BRAM36 && u.URAM <= board.URAM
}

// Synthesize maps the card to UltraScale+ cells. It keeps the hierarchy, so that
// the units are synthesized once. Nothing is placed or routed.
func Synthesize(ctx context.Context, shape fpga.Shape) (Usage, error) {
	return design{rtl.Card(), rtl.Top, shape.Parameters()}.synthesize(ctx)
}

func (d design) synthesize(ctx context.Context) (Usage, error) {
	script := "synth_xilinx -family xcup -noiopad -noclkbuf -nodsp -nowidelut -top " + d.top + "; write_json " + result
	text, err := d.run(ctx, "", script)
	if err != nil {
		return Usage{}, err
	}
	var netlist struct{ Modules map[string]*module }
	if err := json.Unmarshal([]byte(text), &netlist); err != nil {
		return Usage{}, err
	}
	var usage Usage
	top := instantiate(netlist.Modules, d.top, nil, nil)
	return usage, top.measure(&usage)
}

// A bit is a net's number, or a constant as a string.
type bit any

type module struct {
	Attributes map[string]any
	Ports      map[string]struct {
		Direction string
		Bits      []bit
	}
	Cells map[string]*cell

	drivers map[bit]pin
}

type cell struct {
	Type        string
	Directions  map[string]string `json:"port_directions"`
	Connections map[string][]bit
}

// pin is an output of a cell or, with no cell, an input of the module.
type pin struct {
	cell  *cell
	port  string
	index int
}

type instance struct {
	*module
	name     string
	parent   *instance
	cell     *cell // in the parent
	children map[*cell]*instance
	depths   map[bit]int
}

func instantiate(modules map[string]*module, name string, parent *instance, as *cell) *instance {
	in := &instance{module: modules[name], name: name, parent: parent, cell: as, children: map[*cell]*instance{}, depths: map[bit]int{}}
	if in.drivers == nil {
		in.findDrivers()
	}
	for _, c := range in.Cells {
		if m := modules[c.Type]; m != nil && m.Attributes["blackbox"] == nil && m.Attributes["whitebox"] == nil {
			in.children[c] = instantiate(modules, c.Type, in, c)
		}
	}
	return in
}

func (m *module) findDrivers() {
	m.drivers = map[bit]pin{}
	drive := func(c *cell, port string, bits []bit) {
		for index, b := range bits {
			if _, constant := b.(string); !constant {
				m.drivers[b] = pin{c, port, index}
			}
		}
	}
	for name, port := range m.Ports {
		if port.Direction == "input" {
			drive(nil, name, port.Bits)
		}
	}
	for _, c := range m.Cells {
		for name, bits := range c.Connections {
			if c.Directions[name] == "output" {
				drive(c, name, bits)
			}
		}
	}
}

var (
	logicCell  = regexp.MustCompile(`^(LUT\d|INV)$`)
	inSlice    = regexp.MustCompile(`^(CARRY\d|MUXF\d)$`)
	moduleName = regexp.MustCompile(`scarhw_\w+`)
	// memoryLUTs is how many LUTs each distributed memory takes.
	memoryLUTs = map[string]int{
		"RAM32M": 4, "RAM64M": 4, "RAM32M16": 8, "RAM64M8": 8, "RAM32X16DR8": 8, "RAM64X8SW": 8,
		"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4, "RAM256X1D": 8,
		"RAM32X1S": 1, "RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4, "RAM512X1S": 8, "SRL16E": 1, "SRLC32E": 1,
	}
)

func (in *instance) measure(u *Usage) error {
	for _, c := range in.Cells {
		switch {
		case in.children[c] != nil:
			if err := in.children[c].measure(u); err != nil {
				return err
			}
		case logicCell.MatchString(c.Type):
			u.LUTs++
		case memoryLUTs[c.Type] > 0:
			u.LUTs, u.LUTRAM = u.LUTs+memoryLUTs[c.Type], u.LUTRAM+memoryLUTs[c.Type]
		case strings.HasPrefix(c.Type, "FD"):
			u.FFs++
		case c.Type == "RAMB36E2":
			u.BRAM36++
		case c.Type == "RAMB18E2":
			u.BRAM36 += 0.5
		case c.Type == "URAM288":
			u.URAM++
		case !inSlice.MatchString(c.Type):
			return fmt.Errorf("the size of a %s is not known", c.Type)
		}
	}
	for b, driver := range in.drivers {
		if driver.cell == nil || in.children[driver.cell] != nil {
			continue
		}
		name := moduleName.FindString(in.name)
		if depth := in.depth(b); depth > u.Depth || depth == u.Depth && name < u.DeepestIn {
			u.Depth, u.DeepestIn = depth, name
		}
	}
	return nil
}

// depth is the most LUTs between a register and the bit.
func (in *instance) depth(b bit) int {
	depth, known := in.depths[b]
	driver, driven := in.drivers[b]
	if known || !driven {
		return depth
	}
	in.depths[b] = 0 // a carry cell can seem to feed itself
	switch child := in.children[driver.cell]; {
	case driver.cell == nil:
		if in.parent != nil {
			depth = in.parent.depth(in.cell.Connections[driver.port][driver.index])
		}
	case child != nil:
		depth = child.depth(child.Ports[driver.port].Bits[driver.index])
	default:
		depth = in.depthThrough(driver)
	}
	in.depths[b] = depth
	return depth
}

func (in *instance) depthThrough(output pin) int {
	c, own, inputs := output.cell, 1, []string{""}
	switch {
	case inSlice.MatchString(c.Type):
		own = 0
	case memoryLUTs[c.Type] > 0:
		// Only the read address reaches the output within a cycle.
		inputs = []string{"A", "DPRA"}
		if address := "ADDR" + strings.TrimPrefix(output.port, "DO"); c.Connections[address] != nil {
			inputs = []string{address}
		}
	case !logicCell.MatchString(c.Type):
		return 0
	}
	deepest := 0
	for port, bits := range c.Connections {
		for _, prefix := range inputs {
			if c.Directions[port] == "input" && strings.HasPrefix(port, prefix) {
				for _, b := range bits {
					deepest = max(deepest, in.depth(b))
				}
			}
		}
	}
	return own + deepest
}
