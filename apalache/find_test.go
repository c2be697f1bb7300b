package apalache

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// bareMachine hides every tool, forbids the download, and returns the one folder on PATH.
func bareMachine(t *testing.T) string {
	bin := t.TempDir()
	for name, value := range map[string]string{"PATH": bin, "JAVA_HOME": "", EnvApalache: "", EnvURL: off, EnvCache: t.TempDir()} {
		t.Setenv(name, value)
	}
	return bin
}

func script(t *testing.T, dir, name, body string) string {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o755))
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o755))
	return path
}

func TestUnfitJavaIsNamed(t *testing.T) {
	bin := bareMachine(t)
	_, err := FindTLC(t.Context(), nil)
	wantError(t, err, "no java on PATH", javaHint)
	for body, want := range map[string]string{
		`echo 'java version "1.8.0_402"' >&2`: "is Java 8, older than 17",
		`echo 'openjdk version "11.0.2"'`:     "is Java 11, older than 17",
		`echo 'no runtime present'; exit 1`:   "exit status 1: no runtime present",
	} {
		script(t, bin, "java", body)
		_, err := FindApalache(t.Context(), nil)
		wantError(t, err, want, javaHint)
	}
	home := t.TempDir()
	t.Setenv("JAVA_HOME", home)
	want := script(t, filepath.Join(home, "bin"), "java", `echo 'openjdk version "25-ea"'`)
	if java, err := findJava(t.Context(), apalacheMinJava); java != want {
		t.Fatalf("found %q, %v", java, err)
	}
}

func TestOrderOfSearch(t *testing.T) {
	bin := bareMachine(t)
	script(t, bin, "java", `echo 'openjdk version "17.0.15"'`)
	wantVersion := func(want string) {
		t.Helper()
		found, err := FindApalache(t.Context(), nil)
		if want == "" && !errors.Is(err, ErrUnavailable) || want != "" && (err != nil || found.Version != want) {
			t.Fatalf("found %+v, %v; want version %q", found, err, want)
		}
	}
	install := func(dir, version string) string {
		script(t, filepath.Join(dir, "lib"), "apalache.jar", "")
		return script(t, filepath.Join(dir, "bin"), launcherName, "echo "+version)
	}
	wantVersion("")
	install(filepath.Join(os.Getenv(EnvCache), releaseName), "1.0.0")
	wantVersion("1.0.0")

	linked := install(t.TempDir(), "2.0.0")
	must(t, os.Symlink(linked, filepath.Join(bin, launcherName)))
	wantVersion("2.0.0")
	if tlc, err := FindTLC(t.Context(), nil); err != nil || tlc.jar != jarOf(linked) {
		t.Fatalf("TLC is %+v, %v; want the jar beside %s", tlc, err, linked)
	}

	folder := filepath.Join(t.TempDir(), "with space")
	for _, named := range []string{install(folder, "3.0.0"), folder} {
		t.Setenv(EnvApalache, named)
		wantVersion("3.0.0")
	}
	t.Setenv(EnvApalache, off)
	wantVersion("")

	for named, want := range map[string]string{
		filepath.Join(folder, "typo"):            "must name",
		script(t, folder, "other", "echo hello"): "does not work as Apalache",
	} {
		t.Setenv(EnvApalache, named)
		_, err := FindApalache(t.Context(), nil)
		if wantError(t, err, want); errors.Is(err, ErrUnavailable) {
			t.Errorf("%v must not allow the fallback", err)
		}
	}
}

func TestOnlyThePinnedTLCIsUsed(t *testing.T) {
	bin := bareMachine(t)
	script(t, bin, "java", `echo 'openjdk version "17.0.15"'`)
	cached := script(t, os.Getenv(EnvCache), tlcJarName, "damaged")
	_, err := FindTLC(t.Context(), nil)
	wantError(t, err, "no mvn", EnvURL+" is off")

	must(t, os.Remove(cached))
	for body, want := range map[string]string{
		"echo '[ERROR] Could not transfer'; echo more; exit 1": "Could not transfer",
		"echo other > " + tlcJarName:                           "not " + tlcSHA256,
	} {
		script(t, bin, "mvn", body)
		_, err = FindTLC(t.Context(), nil)
		wantError(t, err, want)
		wantEntries(t, os.Getenv(EnvCache), 0)
	}
}
