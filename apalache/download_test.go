package apalache

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

const fakeLauncher = "#!/bin/sh\necho 0.61.0\n"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("error %v, want one with %q", err, part)
		}
	}
}

func file(name string) tar.Header {
	return tar.Header{Name: name, Typeflag: tar.TypeReg, Mode: 0o4755, Size: int64(len(fakeLauncher))}
}

// archiveOf packs entries whose content is fakeLauncher, padded with zeros.
func archiveOf(t *testing.T, entries ...tar.Header) []byte {
	t.Helper()
	var archive bytes.Buffer
	zipped := gzip.NewWriter(&archive)
	packed := tar.NewWriter(zipped)
	for _, entry := range entries {
		must(t, packed.WriteHeader(&entry))
		content := make([]byte, entry.Size)
		copy(content, fakeLauncher)
		_, err := packed.Write(content)
		must(t, err)
	}
	must(t, errors.Join(packed.Close(), zipped.Close()))
	return archive.Bytes()
}

func releaseWith(t *testing.T, extra ...tar.Header) []byte {
	return archiveOf(t, append(extra, tar.Header{Name: releaseName + "/", Typeflag: tar.TypeDir},
		file(releaseName+"/bin/apalache-mc"), file(releaseName+"/lib/apalache.jar"))...)
}

func sending(content []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }
}

// served is a release on a loopback server, pinned to the checksum of archive.
func served(t *testing.T, archive []byte, handler http.HandlerFunc) release {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return release{url: server.URL, sha256: fmt.Sprintf("%x", sha256.Sum256(archive)), maxBytes: 1 << 16, patience: time.Hour}
}

func wantEntries(t *testing.T, dir string, want int) {
	t.Helper()
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != want {
		t.Fatalf("%s holds %v (%v), want %d entries", dir, entries, err, want)
	}
}

func TestConcurrentDownloadsLeaveOneWorkingCopy(t *testing.T) {
	bin := bareMachine(t)
	script(t, bin, "java", `echo 'openjdk version "17.0.15"'`)
	cache := os.Getenv(EnvCache)
	archive := releaseWith(t)
	r := served(t, archive, func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path != "/moved" { // as GitHub does
			http.Redirect(w, request, "/moved", http.StatusFound)
			return
		}
		w.Header().Set("Content-Encoding", "gzip") // as some mirrors do
		sending(archive)(w, request)
	})
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if err := r.install(t.Context(), cache); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	wantEntries(t, cache, 1)
	found, err := FindApalache(t.Context(), nil)
	must(t, err)
	if info, err := os.Stat(found.launcher); err != nil || found.Version != Version || info.Mode()&os.ModeSetuid != 0 {
		t.Fatalf("found %+v, %v", found, err)
	}

	must(t, os.Remove(jarOf(found.launcher)))
	must(t, r.install(t.Context(), cache))
	if jarOf(found.launcher) == "" {
		t.Fatal("a damaged copy was not replaced")
	}
}

func TestBadArchiveInstallsNothing(t *testing.T) {
	huge := file(releaseName + "/huge")
	huge.Size = 1 << 20
	folders := make([]tar.Header, maxArchiveFiles)
	for i := range folders {
		folders[i] = tar.Header{Name: releaseName + "/", Typeflag: tar.TypeDir}
	}
	for want, archive := range map[string][]byte{
		"../out\" points outside": releaseWith(t, file(releaseName+"/../../out")),
		"/abs\" points outside":   releaseWith(t, file(filepath.Join(t.TempDir(), "abs"))),
		"link\" is not a plain":   releaseWith(t, tar.Header{Name: releaseName + "/link", Typeflag: tar.TypeSymlink, Linkname: ".."}),
		"loose\" is not a plain":  releaseWith(t, file("loose")),
		"too large":               releaseWith(t, huge),
		"entries or more":         releaseWith(t, folders...),
		"lacks":                   archiveOf(t, file(releaseName+"/LICENSE")),
		"gzip: invalid header":    []byte("<html>Please sign in</html>"),
		"larger than":             make([]byte, 1<<17),
	} {
		cache := t.TempDir()
		wantError(t, served(t, archive, sending(archive)).install(t.Context(), cache), want)
		wantEntries(t, cache, 0)
	}
}

func TestBadServerInstallsNothing(t *testing.T) {
	archive := releaseWith(t)
	half := func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(len(archive)))
		sending(archive[:len(archive)/2])(w, request)
		w.(http.Flusher).Flush()
	}
	silent := func(_ http.ResponseWriter, request *http.Request) { <-request.Context().Done() }
	for _, c := range []struct {
		want    string
		handler http.HandlerFunc
	}{
		{"404", http.NotFound},
		{"unexpected EOF", half},
		{"has SHA-256", sending(releaseWith(t, file(releaseName+"/extra")))},
		{"no answer", silent},
		{"no answer", func(w http.ResponseWriter, request *http.Request) { half(w, request); silent(w, request) }},
	} {
		cache, r := t.TempDir(), served(t, archive, c.handler)
		if c.want == "no answer" {
			r.patience = 100 * time.Millisecond
		}
		wantError(t, r.install(t.Context(), cache), c.want)
		wantEntries(t, cache, 0)
	}
}

func TestMirrorCannotChangeTheChecksum(t *testing.T) {
	script(t, bareMachine(t), "java", `echo 'openjdk version "21"'`)
	t.Setenv(EnvURL, served(t, nil, sending(releaseWith(t))).url)
	_, err := FindApalache(t.Context(), nil)
	wantError(t, err, "download failed", releaseSHA256)
	if !errors.Is(err, ErrUnavailable) {
		t.Fatal("a failed download must allow the fallback")
	}
}
