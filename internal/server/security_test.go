package server_test

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/internal/settings"
)

func peerFlags(f settings.TLSFiles) []string {
	return []string{"--peer-cert", f.Cert, "--peer-key", f.Key, "--peer-ca", f.CA}
}

func TestTLSAndPasswords(t *testing.T) {
	files, secret := localtest.Certificate(t), filepath.Join(t.TempDir(), "secret")
	must(t, os.WriteFile(secret, []byte("sesame\r\n"), 0o600))
	config, err := files.Load()
	must(t, err)
	c := layOut(t, 3, append(peerFlags(localtest.Certificate(t)), "--password-file", secret, "--http-password", "scraper", "--http-tls",
		"--tls-cert", files.Cert, "--tls-key", files.Key, "--tls-client-ca", files.CA)...)
	r := c.Members()
	for _, each := range r {
		each.Access = admin.Access{Password: "sesame", TLS: config}
	}
	must(t, c.Start(t.Context()))

	withTLS := func(args ...string) []string {
		return slices.Concat([]string{"--cacert", files.CA, "--cert", files.Cert, "--key", files.Key}, args)
	}
	expect(t, r[0], "OK", withTLS("--tls", "--no-auth-warning", "-a", "sesame", "SET", "k", "v")...)
	expect(t, r[1], "v", withTLS("--tls", "--no-auth-warning", "-a", "sesame", "GET", "k")...)
	contains(t, redisCLI(t, r[1].Listen, withTLS("--tls", "SCARHW", "MEMBER", "REMOVE", "3")...), "NOAUTH")

	list := func(status int, flags ...string) string {
		return ask(t, r[0], status, append([]string{"member", "list"}, flags...)...)
	}
	contains(t, list(0, withTLS("--password-file", secret)...), r[2].Peer)
	contains(t, list(2, withTLS()...), "needs a password")
	contains(t, list(2, withTLS("--password", "wrong")...), "WRONGPASS")
	contains(t, list(2, "--password-file", secret), "give --tls")
	contains(t, list(2, "--password-file", secret, "--tls"), "certificate")
	list(2, "--password-file", secret, "--cacert", files.CA)

	secure := &http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}, Timeout: local.Patience}
	awaitPage(t, secure, "https://any:scraper@"+r[0].HTTP+"/metrics", http.StatusOK, "scarhw_client_auth_failures_total")
	awaitPage(t, secure, "https://any:sesame@"+r[0].HTTP+"/metrics", http.StatusUnauthorized, "")
	awaitPage(t, secure, "https://"+r[0].HTTP+"/healthz", http.StatusUnauthorized, "")
}

func TestPeerWithAnotherAuthoritysCertificateIsRefused(t *testing.T) {
	ours, foreign := localtest.Certificate(t), localtest.Certificate(t)
	_, r := start(t, 3, peerFlags(ours)...)
	must(t, r[2].Stop())
	must(t, os.RemoveAll(r[2].Data))
	foreign.CA = ours.CA
	r[2].Flags = peerFlags(foreign)
	must(t, r[2].Start())
	awaitLog(t, r[0], "certificate signed by unknown authority")
	expect(t, r[0], "OK", "SET", "k", "v")
	awaitState(t, r[2], admin.Waiting)
}
