package hwtrace

import (
	"bytes"
	"compress/gzip"
	"encoding/xml"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// stored must stay readable in every release. It was written by
//
//	scarhw hw sim --replicas 3 --early --duration 25us --crash 3@12us
const stored = "testdata/v1"

var capturePath = filepath.Join(stored, "capture.pcap")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func withRings(capture string) (*Recording, error) {
	return Read(append(must(filepath.Glob(filepath.Join(stored, "*.rings"))), capture)...)
}

// rewritten is the stored capture with each packet replaced by what change returns.
func rewritten(t *testing.T, change func(number int, packet []byte) [][]byte) string {
	in := must(pcapgo.NewReader(bytes.NewReader(must(os.ReadFile(capturePath)))))
	var text bytes.Buffer
	out := NewCaptureWriter(&text)
	for number := 1; ; number++ {
		packet, info, err := in.ReadPacketData()
		if errors.Is(err, io.EOF) {
			break
		}
		for _, packet := range change(number, must(packet, err)) {
			out.Write(time.Duration(info.Timestamp.UnixNano()), packet)
		}
	}
	return write(t, "capture.pcap", must(&text, out.Flush()).Bytes())
}

func tool(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil || strings.Contains(stderr.String(), "Lua") {
		t.Fatalf("%s: %v\n%s", name, err, &stderr)
	}
	return string(output)
}

func converted(t *testing.T, args ...string) string {
	path := filepath.Join(t.TempDir(), "converted")
	tool(t, "editcap", append(args, capturePath, path)...)
	return path
}

func TestAStoredRecordingGivesItsTraceAndLatency(t *testing.T) {
	r := must(Read(stored))
	traces, latency := r.Traces(), r.Latency(0)
	decisions := 0
	for _, e := range traces.Units[0] {
		if err := e.Validate(); err != nil {
			t.Fatal(err)
		}
		if e.Kind == trace.Decide {
			decisions++
		}
	}
	if len(traces.Conflicts) > 0 || decisions < 10 || decisions != len(latency.Decisions) {
		t.Errorf("%d and %d decisions; conflicts %v", decisions, len(latency.Decisions), traces.Conflicts)
	}
	// The switch's delay was 1.7 µs, and the cards' clocks were up to 200 µs apart.
	if least, most := latency.Network.Percentile(0), latency.Network.Percentile(100); least < 1700 || most > 1900 {
		t.Errorf("frames took from %v to %v", least, most)
	}
	for _, b := range latency.Breaches {
		if b.From != 3 && b.To != 3 {
			t.Errorf("only replica 3 was cut off: %+v", b)
		}
	}
	if tight := r.Latency(time.Microsecond); len(latency.Breaches) == 0 || len(tight.Breaches) != len(latency.Breaches)+len(latency.Network.Times) {
		t.Errorf("%d breaches, and %d of a bound that no frame meets", len(latency.Breaches), len(tight.Breaches))
	}
}

func TestTheReportListsEachBreachAndItsPlotsAreXML(t *testing.T) {
	for _, latency := range []*Latency{must(Read(stored)).Latency(0), {}} {
		dir := t.TempDir()
		report := string(must(os.ReadFile(must(filepath.Join(dir, "latency.md"), latency.WriteReport(dir)))))
		if rows := strings.Count(report, "lost or late |") + strings.Count(report, "never sent |"); rows != len(latency.Breaches) {
			t.Errorf("%d rows for %d breaches", rows, len(latency.Breaches))
		}
		for _, name := range []string{"stages.svg", "decisions.svg"} {
			plot := must(os.ReadFile(filepath.Join(dir, name)))
			if err := xml.Unmarshal(plot, new(struct{})); err != nil || bytes.Contains(plot, []byte("NaN")) {
				t.Errorf("%s: %v\n%s", name, err, plot)
			}
		}
	}
}

func TestEveryFormOfACaptureReadsTheSame(t *testing.T) {
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	must(zipper.Write(must(os.ReadFile(capturePath))))
	tagged := func(tags ...byte) string {
		return rewritten(t, func(_ int, p []byte) [][]byte { return [][]byte{slices.Concat(p[:12], tags, p[12:])} })
	}
	want := must(Read(stored))
	for name, path := range map[string]string{
		"pcapng":       converted(t, "-F", "pcapng", "--capture-comment", "a comment"),
		"microseconds": converted(t, "-F", "pcap"),
		"raw IP":       converted(t, "-F", "pcapng", "-C", "14", "-L", "-T", "rawip"),
		"gzip":         write(t, "capture.pcap.gz", must(&zipped, zipper.Close()).Bytes()),
		"VLAN":         tagged(0x81, 0, 0, 5),
		"two VLANs":    tagged(0x88, 0xa8, 0, 5, 0x81, 0, 0, 6),
		"with FCS":     rewritten(t, func(_ int, p []byte) [][]byte { return [][]byte{append(p, 1, 2, 3, 4)} }),
		"mirrored":     rewritten(t, func(_ int, p []byte) [][]byte { return [][]byte{p, p} }),
		"other traffic": rewritten(t, func(_ int, p []byte) [][]byte {
			arp, tcp, stranger := slices.Clone(p), slices.Clone(p), slices.Clone(p)
			arp[13], tcp[23], stranger[fabric.HeaderBytes+4] = 6, 6, 0
			return [][]byte{arp, tcp, stranger, p[:20], p}
		}),
	} {
		got, err := withRings(path)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !reflect.DeepEqual(got.Traces(), want.Traces()) || !reflect.DeepEqual(got.Latency(0).Consensus, want.Latency(0).Consensus) {
			t.Errorf("%s reads differently", name)
		}
	}
}

func TestACaptureThatDisagreesWithTheRingsIsAConflict(t *testing.T) {
	const instanceAt, fromAt, roundAt, lockedAt = fabric.HeaderBytes + 8, fabric.HeaderBytes + 16, fabric.HeaderBytes + 17, fabric.HeaderBytes + 40
	changed := func(p []byte, at int, to byte) []byte { return slices.Concat(p[:at], []byte{to}, p[at+1:]) }
	for want, change := range map[string]func(p []byte) [][]byte{
		"the capture has no frame": func([]byte) [][]byte { return nil },
		"its journal has no step":  func(p []byte) [][]byte { return [][]byte{p, changed(p, roundAt, 9)} },
		"differ from one another":  func(p []byte) [][]byte { return [][]byte{p, changed(p, fabric.HeaderBytes+wire.FixedSize, 0)} },
		"and locks [1 2]":          func(p []byte) [][]byte { return [][]byte{changed(p, lockedAt, 3)} },
	} {
		path := rewritten(t, func(_ int, p []byte) [][]byte {
			if p[instanceAt] == 1 && p[fromAt] == 1 && p[roundAt] == 2 {
				return change(p)
			}
			return [][]byte{p}
		})
		if got := strings.Join(must(withRings(path)).Traces().Conflicts, "\n"); !strings.Contains(got, want) {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	pcap, pcapng := must(os.ReadFile(capturePath)), must(os.ReadFile(converted(t, "-F", "pcapng")))
	ringsPath := filepath.Join(stored, "card-1.rings")
	rings := must(os.ReadFile(ringsPath))
	file := func(data ...[]byte) string { return write(t, "input", slices.Concat(data...)) }
	for _, c := range []struct {
		want  string
		paths []string
	}{
		{"both needed", []string{capturePath}},
		{"both needed", []string{ringsPath}},
		{"no such file", []string{"absent"}},
		{"neither a rings file nor a capture", []string{ringsPath, file()}},
		{"given twice", []string{stored, ringsPath}},
		{"unexpected EOF", []string{ringsPath, file(pcap[:len(pcap)-9])}},
		{"unexpected EOF", []string{ringsPath, file(pcap[:24+16])}},
		{"unexpected EOF", []string{ringsPath, file(pcapng[:len(pcapng)-9])}},
		{"a block of 4294967295 bytes", []string{ringsPath, file(pcapng, []byte("\x06\x00\x00\x00\xff\xff\xff\xff1234"))}},
		{"capture whole packets", []string{ringsPath, converted(t, "-s", "96")}},
		{"none of its 0 packets", []string{ringsPath, file(pcap[:24])}},
		{"unexpected EOF", []string{capturePath, file(rings[:len(rings)-1])}},
		{"its format is 2", []string{capturePath, file([]byte(ringsMagic), []byte{2})}},
		{"is outside 1 to", []string{capturePath, file(rings, []byte("D\xff\xff\xff\xff"))}},
		{"another run", []string{filepath.Join(stored, "card-2.rings"), file(bytes.Replace(rings, []byte("18547"), []byte("18548"), 1))}},
	} {
		if _, err := Read(c.paths...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
}

func TestDamagedFilesAreRefusedOrReadWithoutAPanic(t *testing.T) {
	paths := []string{filepath.Join(stored, "card-1.rings"), converted(t, "-F", "pcapng")}
	random, refused := rand.New(rand.NewPCG(3, 4)), 0
	for i := range 300 {
		data, inputs := must(os.ReadFile(paths[i%2])), slices.Clone(paths)
		for range 1 + i%7 {
			data[random.IntN(len(data)>>random.IntN(7))] = byte(random.Uint32())
		}
		inputs[i%2] = write(t, "damaged", data)
		if r, err := Read(inputs...); err != nil {
			refused++
		} else {
			r.Traces()
			r.Latency(0).Summary()
		}
	}
	if refused == 0 || refused == 300 {
		t.Errorf("%d of 300 were refused, so one path went untried", refused)
	}
}
