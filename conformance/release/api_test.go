package release

import (
	"go/types"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"

	"github.com/scarhw/scarhw/internal/local/localtest"
)

const module = "github.com/scarhw/scarhw"

// newestFormat matches a change in a constant that names the newest version of a
// format. Rising is what such a constant is for, and other tests read the older versions.
var newestFormat = regexp.MustCompile(`^(trace: Format|popuc/wire: Version|conformance/history: Format): value changed from`)

func TestGoAPIOfEveryReleaseStillHolds(t *testing.T) {
	current := loadAPI(t, "../..")
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		for _, change := range incompatible(loadAPI(t, release.Source(t)), current) {
			if !newestFormat.MatchString(change) {
				t.Error(change)
			}
		}
	})
}

func TestBrokenGoAPIIsNoticed(t *testing.T) {
	const alias = `; import "` + module + `/internal/deep"; type Stats = deep.Stats`
	old := sampleAPI(t, map[string]string{
		"kept":          "package kept" + alias + "; func Open() {}; func Close() {}; const Limit = 1",
		"gone":          "package gone",
		"internal/deep": "package deep; type Stats struct{ Keys int }; func Private() {}",
	})
	current := sampleAPI(t, map[string]string{
		"kept":          "package kept" + alias + "; func Open(string) {}; func Added() {}; const Limit = 2",
		"internal/deep": "package deep; type Stats struct{}",
	})
	want := []string{
		"gone: removed", "internal/deep: Stats.Keys: removed", "kept: Close: removed",
		"kept: Limit: value changed from 1 to 2", "kept: Open: changed from func() to func(string)",
	}
	if got := incompatible(old, current); !slices.Equal(got, want) {
		t.Errorf("got %q, and want %q", got, want)
	}
}

// sampleAPI loads a module that has one file in each folder.
func sampleAPI(t *testing.T, sources map[string]string) api {
	dir, files := t.TempDir(), fstest.MapFS{"go.mod": {Data: []byte("module " + module + "\ngo 1.26\n")}}
	for folder, text := range sources {
		files[folder+"/sample.go"] = &fstest.MapFile{Data: []byte(text)}
	}
	must(t, os.CopyFS(dir, files))
	return loadAPI(t, dir)
}

// api is a tree's packages, by their path within the module.
type api map[string]*types.Package

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func loadAPI(t *testing.T, dir string) api {
	t.Helper()
	loaded, err := packages.Load(&packages.Config{
		Context: t.Context(), Dir: dir, BuildFlags: []string{"-buildvcs=false"},
		Mode: packages.NeedName | packages.NeedFiles | packages.NeedTypes,
	}, "./...")
	must(t, err)
	found := api{}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			t.Fatalf("%s in %s: %v", p.PkgPath, dir, p.Errors)
		}
		// `go test` reuses a result unless something that the test itself read has changed.
		_, err := os.ReadDir(p.Dir)
		must(t, err)
		if p.Name != "main" && len(p.GoFiles) > 0 {
			found[strings.TrimPrefix(p.PkgPath, module+"/")] = p.Types
		}
	}
	if len(found) == 0 {
		t.Fatalf("%s has no packages", dir)
	}
	return found
}

// subjectOfChange finds T in apidiff's "T: ...", "T.Field: ..." and "(*T).Method: ...".
var subjectOfChange = regexp.MustCompile(`\w+`)

// incompatible lists the changes that could stop a user's program from compiling.
func incompatible(old, current api) (changes []string) {
	exposed := exposedTypes(old)
	for path, before := range old {
		after := current[path]
		if after == nil {
			if !isInternal(path) {
				changes = append(changes, path+": removed")
			}
			continue
		}
		for _, change := range apidiff.Changes(before, after).Changes {
			visible := !isInternal(path) || exposed[before.Path()+"."+subjectOfChange.FindString(change.Message)]
			if visible && !change.Compatible {
				changes = append(changes, path+": "+change.Message)
			}
		}
	}
	slices.Sort(changes)
	return changes
}

// exposedTypes names each type that users can reach. Some are internal, as behind
// an alias, and apidiff compares no more than the name of another package's type.
func exposedTypes(tree api) typeSet {
	exposed := typeSet{}
	for path, p := range tree {
		if isInternal(path) {
			continue
		}
		for _, name := range p.Scope().Names() {
			exposed.addExported(p.Scope().Lookup(name))
		}
	}
	return exposed
}

type typeSet map[string]bool

func (s typeSet) addExported(object types.Object) {
	if object.Exported() {
		s.add(object.Type())
	}
}

func (s typeSet) add(reached types.Type) {
	switch reached := types.Unalias(reached).(type) {
	case *types.Named:
		name := reached.String()
		if s[name] || !strings.HasPrefix(name, module) {
			return
		}
		s[name] = true
		s.add(reached.Underlying())
		for method := range reached.Methods() {
			s.addExported(method)
		}
	case *types.Struct:
		for field := range reached.Fields() {
			s.addExported(field)
		}
	case *types.Interface:
		for method := range reached.Methods() {
			s.addExported(method)
		}
	case *types.Signature:
		for _, v := range slices.AppendSeq(slices.Collect(reached.Params().Variables()), reached.Results().Variables()) {
			s.add(v.Type())
		}
	case *types.Map:
		s.add(reached.Key())
		s.add(reached.Elem())
	case interface{ Elem() types.Type }:
		s.add(reached.Elem())
	}
}
