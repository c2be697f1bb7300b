package sidecar

import (
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

// at runs a command at a feature level, and returns its reply.
func (d *driven) at(level int, h Header, line string) string {
	d.t.Helper()
	job := d.Apply(replica.Command{Data: encode(h, 0, strings.Fields(line)), Time: d.now, Local: true, Level: level}).(*Job)
	must(d.t, d.finish(job))
	return shown(job)
}

func (d *driven) checkAt(level int, line, want string) {
	d.t.Helper()
	if got := d.at(level, Header{}, line); got != want {
		d.t.Fatalf("%q at level %d got %q, want %q", line, level, got, want)
	}
}

// The twin is restored from a snapshot that was taken under the wrong time, as a backup may be.
func TestTimeGoesBackAlikeWithAndWithoutARestore(t *testing.T) {
	d, twin := drive(t), drive(t)
	d.now = time.UnixMilli(1_600_086_400_000)
	d.checkAt(2, "SET old v EX 100", "+OK")
	d.checkAt(2, "XADD s * f v", "$1600086400000-0")
	d.checkAt(2, "XGROUP CREATE s g 0", "+OK")
	d.at(2, Header{}, "XREADGROUP GROUP g c STREAMS s >")
	d.at(2, Header{Op: Block, ID: a1}, "BLPOP q 0")
	d.copyTo(twin)
	for _, m := range []*driven{d, twin} {
		m.wait(-24 * time.Hour)
		m.checkAt(2, "TIME", "*[$1600000000 $0]")
		m.checkAt(2, "SET new v PX 10", "+OK")
		m.checkAt(2, "TTL old", ":86500")
		m.checkAt(2, "XADD s * f v", "$1600086400000-1")
		m.checkAt(2, "XPENDING s g - + 1", "*[*[$1600086400000-0 $c :0 :1]]")
		m.wait(11 * time.Millisecond)
		m.checkAt(2, "EXISTS old new", ":1")

		m.checkAt(2, "RPUSH q x", ":1")
		m.at(2, Header{Op: Block, ID: b1}, "BLPOP q 0")
		m.wait(placeLease * time.Millisecond)
		if got := m.at(2, Header{Op: BlockAgain, ID: b1}, "BLPOP q 0"); got != "*[$q $x]" {
			t.Fatalf("a client whose lease has run out still holds up the queue: got %q", got)
		}
	}
	if d.Digest() != twin.Digest() {
		t.Error("the digests differ")
	}
}

func TestTimeStandsAtLevelOneAsOldLogsExpect(t *testing.T) {
	d := drive(t)
	d.now = time.UnixMilli(1_600_086_400_000)
	d.checkAt(1, "SET k v", "+OK")
	d.wait(-24 * time.Hour)
	d.checkAt(1, "TIME", "*[$1600086400 $0]")
	d.checkAt(2, "TIME", "*[$1600000000 $0]")
}
