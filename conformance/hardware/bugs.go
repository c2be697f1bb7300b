package hardware

import (
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/fpga/rtl"
)

// Bug is a fault to plant in a copy of the RTL, to show that the checks can fail.
type Bug struct {
	Name               string
	file, right, wrong string
}

// Bugs are each one wrong expression.
var Bugs = []Bug{
	{"sends to suspects", "scarhw_engine.sv", "members_i & ~suspect_o & ~self_i", "members_i & ~self_i"},
	{"locks a round early", "scarhw_engine.sv", "round_o > missing_q", "round_o >= missing_q"},
	{"decides one lock short", "scarhw_engine.sv", "locks_q >= quorum_i", "locks_q >= quorum_i - 8'd1"},
	{"listens to suspects", "scarhw_engine.sv", "(message_from_i & suspect_o) == '0", "1'b1"},
	{"stores early bytes in this instance", "scarhw_unit.sv", "load_i ? bank : store_bank", "bank"},
}

// Plant makes the setup's cards have the bug. All the bugs are in one design,
// and a plusarg wakes one, so that they share a build.
func (b Bug) Plant(setup *Setup) error {
	sources := rtl.Card()
	err := errors.Join(
		sources.Replace("scarhw_pkg.sv", "endpackage", "int bug;\nendpackage"),
		sources.Replace("scarhw_card.sv", "endmodule", `initial if (!$value$plusargs("bug=%d", scarhw_pkg::bug)) $stop;`+"\nendmodule"),
	)
	for number, bug := range Bugs {
		err = errors.Join(err, sources.Replace(bug.file, bug.right,
			fmt.Sprintf("(scarhw_pkg::bug == %d ? (%s) : (%s))", number, bug.wrong, bug.right)))
		if bug == b {
			setup.Options.Args = []string{fmt.Sprint("+bug=", number)}
		}
	}
	setup.Sources = sources
	return err
}
