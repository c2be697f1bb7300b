package jute_test

import (
	"reflect"
	"testing"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/zktest"
)

// Whatever parses must mean the same when written again, and take no more room.
func FuzzParser(f *testing.F) {
	g := zktest.NewGenerator(1, "/g")
	requests := []jute.Request{{Op: jute.SetWatches2, Rearm: &jute.Rearm{Paths: [5][]string{{"/a"}, 4: {"/b"}}}}, {Op: jute.Auth, Scheme: "digest"}}
	for range 20 {
		requests = append(requests, g.Requests()...)
	}
	for _, q := range requests {
		var w jute.Writer
		w.Request(&q)
		f.Add(w.Buf)
	}
	f.Add([]byte("\x00\x00\x00\x14\x00\x00\x00\x01\x00\x00\x00\x07\x00\x00\x00\x00\x7f\xff\xff\xff\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		record, rest, need, err := jute.Cut(data, jute.MaxFrame)
		if err != nil || need > 0 {
			if err == nil && (need <= len(data) || need > 4+jute.MaxFrame) {
				t.Fatalf("with %d bytes it needs %d", len(data), need)
			}
			return
		}
		(&jute.Reader{Rest: record}).Connect(true)
		var first, second jute.Request
		if first.Parse(record) != jute.OK {
			return
		}
		var w jute.Writer
		w.Request(&first)
		if code := second.Parse(w.Buf[4:]); code != jute.OK || !reflect.DeepEqual(first, second) || len(w.Buf)+len(rest) > len(data) {
			t.Fatalf("%+v became %+v (%v), in %d bytes", first, second, code, len(w.Buf))
		}
	})
}
