package disk

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// tracedVariable names the directory of a test that runs under strace.
const tracedVariable = "SCARHW_TEST_TRACED_DIR"

// A kill keeps the page cache, so only the order of system calls shows what a power cut would lose.
func TestNothingReliesOnAFileOrANameThatIsNotDurable(t *testing.T) {
	if path := os.Getenv(tracedVariable); path != "" {
		d := open(t, path)
		for instance := uint64(1); instance <= 7; instance++ {
			d.Append(instance, []byte(record(instance)))
			must(t, d.Sync())
		}
		commit(t, d, 6)
		must(t, d.Close())
		return
	}
	if output, err := exec.Command("strace", "-o", os.DevNull, "true").CombinedOutput(); err != nil {
		t.Skipf("strace does not work here: %v %s", err, output)
	}
	path, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	log := filepath.Join(t.TempDir(), "calls")
	child := exec.Command("strace", "-f", "-y", "-s0", "-o", log, "-e", "trace=/^(openat|p?write(64)?|f(data)?sync|renameat2?|unlinkat)$",
		os.Args[0], "-test.run", "^"+t.Name()+"$")
	child.Env = append(os.Environ(), tracedVariable+"="+path)
	if output, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	calls, err := os.ReadFile(log)
	must(t, err)
	checkOrder(t, path, string(calls))
}

func checkOrder(t *testing.T, path, calls string) {
	called, named := regexp.MustCompile(`^\d+ +(\w+)\(`), regexp.MustCompile(regexp.QuoteMeta(path)+`/?([\w.-]*)[">]`)
	unsyncedData, unsyncedNames, renames, removals := map[string]bool{}, map[string]bool{}, 0, 0
	for line := range strings.Lines(calls) {
		call, files := called.FindStringSubmatch(line), named.FindAllStringSubmatch(line, -1)
		if call == nil || files == nil {
			continue
		}
		switch file := files[0][1]; {
		case strings.Contains(call[1], "sync") && file == "":
			clear(unsyncedNames)
		case strings.Contains(call[1], "sync"):
			delete(unsyncedData, file)
		case strings.Contains(call[1], "write"):
			if unsyncedData[file] = true; strings.HasPrefix(file, segmentPrefix) && unsyncedNames[identityName] {
				t.Errorf("%s is written before the identity that names it is durable", file)
			}
		case strings.Contains(line, "O_CREAT"):
			unsyncedNames[file] = true
		case strings.HasPrefix(call[1], "rename"):
			delete(unsyncedNames, file)
			if renames++; unsyncedData[file] || files[1][1] == identityName && len(unsyncedData)+len(unsyncedNames) > 0 {
				t.Errorf("%s becomes %s while the data of %v and the names %v are not durable", file, files[1][1], unsyncedData, unsyncedNames)
			}
			unsyncedNames[files[1][1]] = true
		case call[1] == "unlinkat":
			if removals++; len(unsyncedNames) > 0 {
				t.Errorf("%s is removed while the names %v are not durable", file, unsyncedNames)
			}
		}
	}
	if renames < 3 || removals == 0 {
		t.Errorf("only %d renames and %d removals were seen in\n%s", renames, removals, calls)
	}
}
