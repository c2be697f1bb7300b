package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/popuc"
)

func valuesOf(proposals map[popuc.ID]string) *popuc.Values {
	values := new(popuc.Values)
	for id, proposal := range proposals {
		values.Put(id, []byte(proposal))
	}
	return values
}

func proposalsOf(f *Frame) map[popuc.ID]string {
	found := map[popuc.ID]string{}
	for id, proposal := range f.Proposals {
		found[id] = string(proposal)
	}
	return found
}

func secondRound(stride int) []byte {
	all := popuc.SetOf(1, 2, 3)
	return Append(nil, &Frame{
		Kind: Round, Cluster: 0x04030201, Instance: 7, From: 2, Round: 2, Stride: stride,
		Values: all, Carried: all, Locked: popuc.SetOf(2),
	}, valuesOf(map[popuc.ID]string{1: "ab", 2: "", 3: "cd"}))
}

func TestVersion1BytesNeverChange(t *testing.T) {
	set := func(first string) string { return first + strings.Repeat("00", setSize-1) }
	header, stamps := "73480101"+"01020304"+"0700000000000000"+"02020000", strings.Repeat("00", 10)
	for stride, want := range map[int]string{
		0: header + "0000" + set("07") + set("02") + set("07") + stamps + "020000006162" + "00000000" + "020000006364",
		2: header + "0200" + set("07") + set("02") + set("05") + stamps + "6162" + "0000" + "6364",
	} {
		data := secondRound(stride)
		if got := hex.EncodeToString(data); got != want {
			t.Errorf("stride %d:\n got %s\nwant %s", stride, got, want)
		}
		var f Frame
		if err := Decode(data, &f); err != nil {
			t.Fatal(err)
		}
		if got := proposalsOf(&f); !maps.Equal(got, map[popuc.ID]string{1: "ab", 2: "", 3: "cd"}) {
			t.Errorf("stride %d: decoded %v", stride, got)
		}
	}
}

func Test140ProposalsOf8BytesFitOnePacket(t *testing.T) {
	proposals := map[popuc.ID]string{}
	for id := range everyone.All() {
		proposals[id] = strings.Repeat(string(rune(id%100)), 8)
	}
	data := Append(nil, &Frame{Kind: Round, From: 140, Round: 2, Stride: 8, Values: everyone, Locked: everyone}, valuesOf(proposals))
	if len(data) > MaxDatagram {
		t.Fatalf("%d bytes", len(data))
	}
	var f Frame
	if err := Decode(data, &f); err != nil || f.Locked != everyone || !maps.Equal(proposalsOf(&f), proposals) {
		t.Fatalf("decoded %+v, %v", f, err)
	}
}

func TestBadFramesAreRefusedByCause(t *testing.T) {
	for name, test := range map[string]struct {
		at   int
		to   byte
		want error
	}{
		"magic":                 {0, 'x', ErrForeign},
		"version":               {2, 2, ErrVersion},
		"kind 0":                {3, 0, ErrMalformed},
		"kind past the last":    {3, byte(endOfKinds), ErrMalformed},
		"huge instance":         {15, 0xff, ErrMalformed},
		"sender 0":              {16, 0, ErrMalformed},
		"sender 141":            {16, 141, ErrMalformed},
		"sender not in values":  {16, 4, ErrMalformed},
		"round 0":               {17, 0, ErrMalformed},
		"relay in round 1":      {17, 1, ErrMalformed},
		"value 141":             {lockedAt - 1, 0x10, ErrMalformed},
		"lock 141":              {carriedAt - 1, 0x10, ErrMalformed},
		"carried beyond values": {carriedAt, 0x0f, ErrMalformed},
		"bytes left over":       {carriedAt, 0x03, ErrMalformed},
		"length past the end":   {FixedSize + 3, 0xff, ErrShort},
	} {
		data := secondRound(0)
		data[test.at] = test.to
		if err := Decode(data, new(Frame)); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
	for _, stride := range []int{0, 2} {
		data := secondRound(stride)
		for size := range len(data) {
			if err := Decode(data[:size], new(Frame)); !errors.Is(err, ErrShort) {
				t.Errorf("stride %d cut to %d bytes: %v", stride, size, err)
			}
		}
	}
}

// Whatever decodes must mean the same after being encoded again.
func FuzzDecode(f *testing.F) {
	f.Add(secondRound(0))
	f.Add(secondRound(2))
	for kind := Want; kind < endOfKinds; kind++ {
		one := popuc.SetOf(9)
		f.Add(Append(nil, &Frame{Kind: kind, From: 1, Ballot: 257, Values: one, Carried: one, Body: []byte("body")},
			valuesOf(map[popuc.ID]string{9: "nine"})))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Frame
		if Decode(data, &first) != nil {
			return
		}
		var values popuc.Values
		first.Unload(&values)
		again := Append(nil, &first, &values)
		if err := Decode(again, &second); err != nil {
			t.Fatal(err)
		}
		if !maps.Equal(proposalsOf(&first), proposalsOf(&second)) || first.Stride == 0 && !bytes.Equal(first.Body, second.Body) {
			t.Fatalf("the body changed: %x became %x", data, again)
		}
		first.Body, second.Body = nil, nil
		if !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v became %+v", first, second)
		}
	})
}
