package cardsim

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/rtl"
)

// ErrNoTools means that cards cannot be simulated on this machine.
var ErrNoTools = errors.New("simulating a card needs verilator and g++")

var (
	//go:embed harness/main.cpp
	mainSource string
	//go:embed harness/card.h
	cardSource string
)

var (
	verilatorFlags = []string{
		"--cc", "--prefix", "Vcard", "--top-module", rtl.Top, "--Mdir", "obj", "-O3",
		"--x-initial", "unique", "--output-split", "0", "--output-split-cfuncs", "2000", "-Wno-fatal",
	}
	compilerFlags = []string{"-std=c++17", "-O1", "-w", "-pthread", "-DVL_NO_LEGACY"}
)

// Available reports why cards cannot be simulated here, if they cannot.
func Available() error {
	for _, tool := range []string{"verilator", "g++"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%w: %s is not installed", ErrNoTools, tool)
		}
	}
	return nil
}

// Build returns the path of a simulator of the given design. It is kept in the
// user's cache under a hash of all that went into it. A zero shape suits
// sources that have no parameters, such as a netlist.
func Build(ctx context.Context, sources rtl.Sources, shape fpga.Shape) (string, error) {
	if err := Available(); err != nil {
		return "", err
	}
	flags := append([]string{}, verilatorFlags...)
	if shape != (fpga.Shape{}) {
		if err := shape.Check(); err != nil {
			return "", err
		}
		for _, p := range shape.Parameters() {
			flags = append(flags, fmt.Sprintf("-G%s=%d", p.Name, p.Value))
		}
	}
	tools, err := findToolchain(ctx)
	if err != nil {
		return "", err
	}
	key := fmt.Sprint(tools, flags, compilerFlags, sources, mainSource, cardSource)
	return cached("card", key, func(dir string) error { return tools.build(ctx, dir, sources, flags) })
}

type toolchain struct{ include, verilator, compiler string }

func findToolchain(ctx context.Context) (toolchain, error) {
	root, rootErr := run(ctx, "", "verilator", "--getenv", "VERILATOR_ROOT")
	verilator, verilatorErr := run(ctx, "", "verilator", "--version")
	compiler, compilerErr := run(ctx, "", "g++", "--version")
	return toolchain{filepath.Join(root, "include"), verilator, compiler}, errors.Join(rootErr, verilatorErr, compilerErr)
}

func (t toolchain) build(ctx context.Context, dir string, sources rtl.Sources, flags []string) error {
	runtime, err := cached("runtime", fmt.Sprint(t, compilerFlags), func(dir string) error {
		return t.compile(ctx, dir, []string{"verilated.cpp", "verilated_threads.cpp"}, "-c")
	})
	if err != nil {
		return err
	}
	if err := errors.Join(sources.Write(dir), rtl.Sources{"main.cpp": mainSource, "card.h": cardSource}.Write(dir)); err != nil {
		return err
	}
	if _, err := run(ctx, dir, "verilator", append(flags, sources.Names()...)...); err != nil {
		return err
	}
	generated, err := os.ReadDir(filepath.Join(dir, "obj"))
	if err != nil {
		return err
	}
	units := []string{"main.cpp"}
	for _, file := range generated {
		if strings.HasSuffix(file.Name(), ".cpp") {
			units = append(units, file.Name())
		}
	}
	return t.compile(ctx, dir, units, runtime)
}

// compile builds the files as one unit, since Verilator's headers cost more than most of them.
func (t toolchain) compile(ctx context.Context, dir string, files []string, extra string) error {
	var all strings.Builder
	for _, file := range files {
		fmt.Fprintf(&all, "#include %q\n", file)
	}
	if err := (rtl.Sources{"all.cpp": all.String()}).Write(dir); err != nil {
		return err
	}
	args := []string{"-Iobj", "-I" + t.include, "-I" + filepath.Join(t.include, "vltstd"), "-o", product, "all.cpp", extra}
	_, err := run(ctx, dir, "g++", append(args, compilerFlags...)...)
	return err
}

// product is the file that a step of cached leaves in its directory.
const product = "product"

// cached returns the product of create for the given key. A product appears
// whole or not at all, so builds may race or be killed.
func cached(kind, key string, create func(dir string) error) (string, error) {
	home, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no place to keep the simulator: %w", err)
	}
	home = filepath.Join(home, "scarhw", "cardsim")
	path := filepath.Join(home, fmt.Sprintf("%s-%.12x", kind, sha256.Sum256([]byte(key))))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := os.MkdirAll(home, 0o755); err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(home, "build-")
	if err != nil {
		return "", err
	}
	if err = create(dir); err == nil {
		err = os.Rename(filepath.Join(dir, product), path)
	}
	return path, errors.Join(err, os.RemoveAll(dir))
}

func run(ctx context.Context, dir, tool string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, tool, args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%.2000s", tool, errors.Join(err, ctx.Err()), output)
	}
	return strings.TrimSpace(string(output)), nil
}
