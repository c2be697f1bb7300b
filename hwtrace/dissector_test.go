package hwtrace

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func commas[T any](items []T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(items), "[]"), " ", ",")
}

func TestTsharkShowsWhatGoDecodes(t *testing.T) {
	var values popuc.Values
	values.Put(9, []byte("nine"))
	values.Put(140, []byte("last"))
	both := popuc.SetOf(9, 140)
	promise := wire.Append(nil, &wire.Frame{Kind: wire.Promise, From: 140, Instance: 1 << 40, Ballot: 513, Values: both, Carried: both}, &values)
	extra := [][]byte{promise, wire.Append(nil, &wire.Frame{Kind: wire.Status, From: 1, Body: []byte("body")}, nil), promise[:len(promise)-1], []byte("not ours")}

	var want []string
	capture := rewritten(t, func(number int, packet []byte) [][]byte {
		packets := [][]byte{packet}
		if number <= len(extra) {
			packets = append(packets, fabric.Datagram(fabric.Port{Replica: 1}, fabric.Port{Replica: 2}, extra[number-1]))
		}
		for _, packet := range packets {
			var f wire.Frame
			if wire.Decode(packet[fabric.HeaderBytes:], &f) != nil {
				continue
			}
			var proposals []string
			for _, proposal := range f.Proposals {
				if len(proposal) > 0 {
					proposals = append(proposals, fmt.Sprintf("%x", proposal))
				}
			}
			want = append(want, fmt.Sprintf("%d;%d;%d;%d;%s;%s;%s", f.Kind, f.Instance, f.From, f.Round,
				commas(f.Values.Ints()), commas(f.Locked.Ints()), commas(proposals)))
		}
		return packets
	})

	args := []string{"-n", "-X", "lua_script:" + write(t, "scarhw.lua", []byte(Dissector)), "-r", capture, "-T", "fields", "-E", "separator=;"}
	for _, field := range []string{"kind", "instance", "sender", "round", "values", "locked", "proposal"} {
		args = append(args, "-e", "scarhw."+field)
	}
	// A frame that is cut short, and is not marked so, would be one line too many.
	got := strings.Fields(tool(t, "tshark", append(args, "-Y", "scarhw && !scarhw.short")...))
	if len(got) != len(want) {
		t.Fatalf("tshark shows %d frames of %d", len(got), len(want))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Fatalf("frame %d: got %s, want %s", i+1, got[i], want[i])
		}
	}
}
