// Package apalache finds, fetches and runs the two model checkers, Apalache and
// TLC, and holds the table of models that they check.
//
// Every run takes place in a scratch folder with a copy of the embedded specs,
// so it needs no source tree and neither reads nor changes the user's settings.
package apalache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"
)

// Version is the release of Apalache that is downloaded when none is installed.
const Version = "0.61.0"

// Environment variables that steer the search for the checkers.
const (
	// EnvApalache names Apalache's launcher or its unpacked release. "off" does without Apalache.
	EnvApalache = "APALACHE"
	// EnvURL replaces the address of the release; the checksum stays. "off" forbids the download.
	EnvURL = "SCARHW_APALACHE_URL"
	// EnvCache replaces the folder that holds fetched checkers.
	EnvCache = "SCARHW_CACHE"

	off = "off"
)

// HowToGet tells a user how to install Apalache by hand.
const HowToGet = "To get Apalache, unpack " + releaseURL + " and set " + EnvApalache + " to its bin/apalache-mc."

// ErrUnavailable means that Apalache is not installed and could not be fetched.
// Other errors of FindApalache mean that the set-up is broken.
var ErrUnavailable = errors.New("no Apalache")

const (
	launcherName = "apalache-mc"
	// probeTimeout bounds a run that only prints a version, on a machine that may be very busy.
	probeTimeout = 2 * time.Minute
)

// Apalache is a working installation of Apalache. It is safe for concurrent use.
type Apalache struct {
	// Version is what the installation reports; it may differ from the pinned one.
	Version string

	java     string
	launcher string
}

// TLC is a working installation of TLC. It is safe for concurrent use.
type TLC struct {
	java string
	jar  string
}

// FindApalache takes Apalache from $APALACHE, PATH or the cache, or else
// downloads it. It announces a download on log, which may be nil.
func FindApalache(ctx context.Context, log io.Writer) (*Apalache, error) {
	java, err := findJava(ctx, apalacheMinJava)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	launcher, err := installedLauncher()
	if err == nil && launcher == "" {
		launcher, err = fetchApalache(ctx, log)
	}
	if err != nil {
		return nil, err
	}
	a := &Apalache{java: java, launcher: launcher}
	run, err := a.run(ctx, Job{Timeout: probeTimeout}, "version")
	if err != nil {
		return nil, err
	}
	version := regexp.MustCompile(`(?m)^v?(\d+\.\d+\.\d+\S*)\s*$`).FindStringSubmatch(run.output)
	if run.exit != 0 || version == nil {
		return nil, fmt.Errorf("%s does not work as Apalache: `version` gave %s", launcher, run.describe())
	}
	a.Version = version[1]
	return a, nil
}

// FindTLC takes TLC from the jar of an installed Apalache, or else fetches it
// with mvn. Only if that fails does it download Apalache, which is far larger.
// It announces a fetch on log, which may be nil.
func FindTLC(ctx context.Context, log io.Writer) (*TLC, error) {
	java, err := findJava(ctx, tlcMinJava)
	if err != nil {
		return nil, err
	}
	launcher, err := installedLauncher()
	if err != nil && !errors.Is(err, ErrUnavailable) {
		return nil, err
	}
	if jar := jarOf(launcher); jar != "" {
		return &TLC{java: java, jar: jar}, nil
	}
	jar, mavenErr := fetchTLC(ctx, log)
	if mavenErr == nil {
		return &TLC{java: java, jar: jar}, nil
	}
	if err == nil {
		if launcher, err = fetchApalache(ctx, log); err == nil {
			return &TLC{java: java, jar: jarOf(launcher)}, nil
		}
	}
	return nil, fmt.Errorf("no TLC: %w; and %w", mavenErr, err)
}

// installedLauncher returns the absolute path of Apalache's launcher, or "" if none is installed.
func installedLauncher() (string, error) {
	switch named := os.Getenv(EnvApalache); named {
	case "":
	case off:
		return "", fmt.Errorf("%w: %s is %s", ErrUnavailable, EnvApalache, off)
	default:
		if info, err := os.Stat(named); err == nil && info.IsDir() {
			named = filepath.Join(named, "bin", launcherName)
		}
		path, err := exec.LookPath(named)
		if err != nil {
			return "", fmt.Errorf("$%s must name Apalache's bin/%s or the folder of its release: %w", EnvApalache, launcherName, err)
		}
		return filepath.Abs(path)
	}
	if path, err := exec.LookPath(launcherName); err == nil {
		return filepath.Abs(path)
	}
	if cache, err := cacheDir(); err == nil {
		if launcher := cachedLauncher(cache); jarOf(launcher) != "" {
			return launcher, nil
		}
	}
	return "", nil
}

// jarOf returns the jar beside a launcher, or "" if the launcher is a wrapper without one.
func jarOf(launcher string) string {
	if launcher == "" {
		return ""
	}
	launcher, err := filepath.EvalSymlinks(launcher)
	if err != nil {
		return ""
	}
	jar := filepath.Join(filepath.Dir(launcher), "..", "lib", "apalache.jar")
	if _, err := os.Stat(jar); err != nil {
		return ""
	}
	return jar
}

func cacheDir() (string, error) {
	if dir := os.Getenv(EnvCache); dir != "" {
		return filepath.Abs(dir)
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no cache folder (set $%s): %w", EnvCache, err)
	}
	return filepath.Join(dir, "scarhw"), nil
}

func cachedLauncher(cache string) string {
	return filepath.Join(cache, releaseName, "bin", launcherName)
}

func announce(log io.Writer, format string, args ...any) {
	if log != nil {
		_, _ = fmt.Fprintf(log, format+"\n", args...) // progress only
	}
}
