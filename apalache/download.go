package apalache

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"
)

const (
	releaseName   = "apalache-" + Version
	releaseURL    = "https://github.com/apalache-mc/apalache/releases/download/v" + Version + "/" + releaseName + ".tgz"
	releaseSHA256 = "68fb56dd9d053cf21d692fd7ec3fbaaeba1395661ec7434fa2b4c47e6fc432b8"

	downloadTimeout = 30 * time.Minute
	maxArchiveFiles = 1000
)

// release is an archive to download, and the bounds on doing so.
type release struct {
	url    string
	sha256 string
	// maxBytes bounds the archive, and again its contents.
	maxBytes int64
	// patience is the longest silence of the server, so that a dead network is found in seconds.
	patience time.Duration
}

// fetchApalache downloads the pinned release into the cache and returns its launcher.
func fetchApalache(ctx context.Context, log io.Writer) (string, error) {
	r := release{url: releaseURL, sha256: releaseSHA256, maxBytes: 1 << 30, patience: 8 * time.Second}
	if url := os.Getenv(EnvURL); url == off {
		return "", fmt.Errorf("%w: it is not in $%s or on PATH, and %s is %s", ErrUnavailable, EnvApalache, EnvURL, off)
	} else if url != "" {
		r.url = url
	}
	cache, err := cacheDir()
	if err == nil {
		announce(log, "downloading Apalache %s into %s", Version, cache)
		err = r.install(ctx, cache)
	}
	if ctx.Err() != nil {
		return "", context.Cause(ctx)
	}
	if err != nil {
		return "", fmt.Errorf("%w: it is not in $%s or on PATH, and the download failed: %w", ErrUnavailable, EnvApalache, err)
	}
	return cachedLauncher(cache), nil
}

// install puts the release in the cache whole or not at all, even if others do so at the same time.
func (r release) install(ctx context.Context, cache string) error {
	stage, err := stagingDir(cache)
	if err != nil {
		return err
	}
	defer removeAll(stage)
	archive, err := os.Create(filepath.Join(stage, "archive"))
	if err != nil {
		return err
	}
	defer func() { _ = archive.Close() }() // a scratch file, read back below
	if err := r.download(ctx, archive); err != nil {
		return err
	}
	if err := unpack(io.NewSectionReader(archive, 0, r.maxBytes), filepath.Join(stage, releaseName), r.maxBytes); err != nil {
		return fmt.Errorf("unpacking: %w", err)
	}
	if jarOf(cachedLauncher(stage)) == "" {
		return errors.New("the archive lacks bin/apalache-mc or lib/apalache.jar")
	}
	installed := func() bool { return jarOf(cachedLauncher(cache)) != "" }
	from, to := filepath.Join(stage, releaseName), filepath.Join(cache, releaseName)
	if os.Rename(from, to) == nil || installed() {
		return nil
	}
	removeAll(to) // the remains of a copy that someone cleaned in part
	if err := os.Rename(from, to); err != nil && !installed() {
		return err
	}
	return nil
}

func stagingDir(cache string) (string, error) {
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", err
	}
	return os.MkdirTemp(cache, ".partial-")
}

// download writes the archive to w, and fails unless it has the pinned checksum.
func (r release) download(ctx context.Context, w io.Writer) error {
	ctx, stop := context.WithTimeout(ctx, downloadTimeout)
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(r.patience, func() { cancel(fmt.Errorf("no answer for %v", r.patience)) })
	defer silence.Stop()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url, nil)
	if err != nil {
		return err
	}
	// Left to itself the client would undo the gzip of a mirror that labels it as an encoding.
	request.Header.Set("Accept-Encoding", "identity")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }() // only read
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", request.URL.Redacted(), response.Status)
	}
	hash := sha256.New()
	alive := writerFunc(func([]byte) { silence.Reset(r.patience) })
	size, err := io.Copy(io.MultiWriter(w, hash, alive), io.LimitReader(response.Body, r.maxBytes+1))
	switch sum := hex.EncodeToString(hash.Sum(nil)); {
	case err != nil:
		return fmt.Errorf("%s: %w", request.URL.Redacted(), err)
	case size > r.maxBytes:
		return fmt.Errorf("%s is larger than %d bytes", request.URL.Redacted(), r.maxBytes)
	case sum != r.sha256:
		return fmt.Errorf("%s has SHA-256 %s, not %s", request.URL.Redacted(), sum, r.sha256)
	}
	return nil
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}

// unpack extracts the one top folder of a .tgz as dir. It takes plain files and
// folders only, so nothing can land outside dir.
func unpack(archive io.Reader, dir string, budget int64) error {
	unzipped, err := gzip.NewReader(archive)
	if err != nil {
		return err
	}
	entries := tar.NewReader(unzipped)
	for range maxArchiveFiles {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		_, name, _ := strings.Cut(path.Clean(header.Name), "/")
		budget -= header.Size
		switch {
		case !filepath.IsLocal(header.Name):
			return fmt.Errorf("%q points outside the archive", header.Name)
		case header.Typeflag == tar.TypeDir, header.Typeflag == tar.TypeXGlobalHeader:
		case header.Typeflag != tar.TypeReg || !filepath.IsLocal(name):
			return fmt.Errorf("%q is not a plain file in the release's folder", header.Name)
		case budget < 0:
			return fmt.Errorf("%q makes the contents too large", header.Name)
		default:
			if err := extract(entries, filepath.Join(dir, name), os.FileMode(header.Mode)&0o111|0o644); err != nil {
				return err
			}
		}
	}
	return fmt.Errorf("%d entries or more", maxArchiveFiles)
}

func extract(content io.Reader, name string, mode os.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Sync(), file.Close())
}
