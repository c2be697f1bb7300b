package skip

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

// brittle panics on the command "bad" at the time 2.
type brittle struct {
	Machine
	applied []string
}

func (b *brittle) Apply(cmd replica.Command) any {
	if string(cmd.Data) == "bad" && cmd.Time.UnixMicro() == 2 {
		panic("a bug")
	}
	b.applied = append(b.applied, string(cmd.Data))
	return nil
}

func replay(t *testing.T, dir string) (applied []string, failure string) {
	t.Helper()
	list, err := Read(dir)
	if err != nil {
		t.Fatal(err)
	}
	machine := new(brittle)
	defer func() { applied, failure = machine.applied, fmt.Sprint(recover()) }()
	for i, data := range []string{"bad", "before", "bad", "after"} {
		Guard{machine, list, slog.New(slog.DiscardHandler)}.Apply(replica.Command{Data: []byte(data), Time: time.UnixMicro(int64(min(i, 2)))})
	}
	return nil, ""
}

func TestAPanicNamesItsCommandAndOnlyThatIsPassedOver(t *testing.T) {
	dir := t.TempDir()
	_, failure := replay(t, dir)
	found := regexp.MustCompile(`a bug.*scarhw skip (\S+)`).FindStringSubmatch(failure)
	if found == nil {
		t.Fatalf("the panic said %q", failure)
	}
	name, err := Parse(found[1])
	if err == nil {
		err = Add(dir, name)
	}
	if err != nil {
		t.Fatal(err)
	}
	if applied, _ := replay(t, dir); !slices.Equal(applied, []string{"bad", "before", "after"}) {
		t.Errorf("applied %q", applied)
	}
}

func (*brittle) Triage([]byte) replica.Urgency { return replica.Vital }

func TestAGuardedMachineStillSaysWhatAFullDiskMustTake(t *testing.T) {
	triager, ok := any(Guard{Machine: new(brittle)}).(replica.Triager)
	if !ok || triager.Triage(nil) != replica.Vital {
		t.Error("the guard hides the machine's triage")
	}
}

func TestAMistypedNameIsRefused(t *testing.T) {
	for _, text := range []string{"", "12", "12-abc", "12-0123456789abcdef/x", "x-0123456789abcdef"} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	dir := t.TempDir()
	if err := os.MkdirAll(filepath.Join(dir, folder, "12-abc"), 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(dir); err == nil {
		t.Error("a list with a mistyped name was read")
	}
}
