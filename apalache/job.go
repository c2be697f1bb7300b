package apalache

import (
	"embed"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/tla"
)

//go:embed *.tla
var instances embed.FS

// DefaultTimeout bounds a run whose Job sets no timeout.
const DefaultTimeout = 20 * time.Minute

// Job is one run of a checker over the embedded specs and instances.
type Job struct {
	// Module is the root module, without ".tla".
	Module string
	// Config is the text of the TLC configuration file, which both checkers read.
	Config string
	// Files are further files, by bare name. They replace embedded ones of the same name.
	Files map[string][]byte
	// JVMFlags follow the default ones, and so override them.
	JVMFlags []string
	// Args are further arguments of the checker.
	Args []string
	// Timeout bounds the run. A run that exceeds it has the outcome Unknown.
	Timeout time.Duration
	// Output, if set, receives all that the checker prints, as it does so.
	Output io.Writer
}

// Outcome is what a checker concluded.
type Outcome int

// The zero Outcome is Unknown, so that nothing passes by default.
const (
	Unknown Outcome = iota
	Holds
	Violated
)

func (o Outcome) String() string {
	return [...]string{"no verdict", "holds", "violated"}[o]
}

// Result is the end of a Job.
type Result struct {
	Outcome Outcome
	// Property names what was violated: an invariant, a property, Deadlock or Temporal.
	Property string
	// Reason says in a line why the outcome is Unknown.
	Reason string
	// Complete is whether every behaviour was covered to its end, rather than to a bound.
	Complete bool
	// Disabled is whether Apalache found some kind of step impossible at some depth.
	Disabled bool
	// States is the number of distinct states that TLC found.
	States int64
	// ExitCode is the checker's own, or -1 if it was killed.
	ExitCode int
	// Output is the first and last MiB of what the checker printed, with any counterexample.
	Output string
	// ITF holds Apalache's counterexamples, each as JSON in the Informal Trace Format. A witness is a
	// counterexample to its negation. There is one, unless the job asks for more with --max-error.
	ITF     [][]byte
	Elapsed time.Duration
}

// Values of Result.Property where the checker gives no name.
const (
	Deadlock = "deadlock"
	Temporal = "a temporal property"
)

var moduleName = regexp.MustCompile(`^\w+$`)

// specFiles returns every embedded spec and instance, by file name.
func specFiles() (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, folder := range []fs.FS{tla.FS, instances} {
		names, err := fs.Glob(folder, "*.tla")
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			if files[name] != nil {
				return nil, fmt.Errorf("%s is both a spec and an instance", name)
			}
			if files[name], err = fs.ReadFile(folder, name); err != nil {
				return nil, err
			}
		}
	}
	return files, nil
}

// populate lays out the job in an empty folder, which is also the checker's home.
func (j Job) populate(dir string) error {
	files, err := specFiles()
	if err != nil {
		return err
	}
	for name := range j.Files {
		if !filepath.IsLocal(name) || name != filepath.Base(name) {
			return fmt.Errorf("file name %q is not a bare name", name)
		}
	}
	maps.Copy(files, j.Files)
	if j.Module != "" {
		if !moduleName.MatchString(j.Module) || files[j.Module+".tla"] == nil {
			return fmt.Errorf("there is no module %q", j.Module)
		}
		if j.Config != "" {
			files[j.Module+".cfg"] = []byte(j.Config)
		}
	}
	// Both checkers read this file. Merely lacking it does not stop TLC's look-up of a collector.
	files[filepath.Join(".tlaplus", "esc.txt")] = []byte("NO_STATISTICS\n")
	for _, folder := range []string{".tlaplus", "tmp"} {
		if err := os.Mkdir(filepath.Join(dir, folder), 0o700); err != nil {
			return err
		}
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			return err
		}
	}
	return nil
}

// scratchHome points a JVM at the settings that populate wrote. It is relative
// because Apalache's launcher splits its flags at spaces.
const scratchHome = "-Duser.home=."

// foreignSettings are variables by which the user's shell would change what a checker does.
var foreignSettings = []string{
	"_JAVA_OPTIONS", "APALACHE_JAR", "TLA_PATH",
	"CONFIG_FILE", "DEBUG", "FEATURES", "OUT_DIR", "PROFILING", "RUN_DIR",
	"SMT_ENCODING", "SMT_SOLVER", "SMTPROF", "WRITE_INTERMEDIATE",
}

func checkerEnv(extra ...string) []string {
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.Contains(foreignSettings, name)
	})
	return append(env, extra...)
}

// removeAll clears away scratch files. A failure only leaves litter, and must not hide a verdict.
func removeAll(dir string) { _ = os.RemoveAll(dir) }
