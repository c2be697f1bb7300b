package server_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func textOf(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func replaceFile(t *testing.T, path, text string) {
	must(t, os.WriteFile(path+".new", []byte(text), 0o600))
	must(t, os.Rename(path+".new", path))
}

func TestPasswordsRotateAndOnlyTheAdminsChangesAnything(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	replaceFile(t, secret, "old\n")
	c := layOut(t, 1, "--password-file", secret, "--http-password-file", secret, "--zookeeper-password-file", secret,
		"--admin-password", "root", "--slow-request", "0")
	r := c.Members()[0]
	r.Access.Password, r.ZooKeeper = "old", freeAddress(t)
	must(t, c.Start(t.Context()))
	as := func(password string, command ...string) string {
		return redisCLI(t, r.Listen, append([]string{"--no-auth-warning", "-a", password}, command...)...)
	}
	metrics := func(password string, status int, text string) {
		awaitPage(t, web, "http://any:"+password+"@"+r.HTTP+"/metrics", status, text)
	}

	replaceFile(t, secret, "old\r\nnew\r\n")
	metrics("new", http.StatusOK, `scarhw_credential_reloads_total{credential="zookeeper-password"} 1`)
	metrics("new", http.StatusOK, `scarhw_credential_reloads_total{credential="password"} 1`)
	contains(t, as("old", "SET", "k", "v")+as("new", "GET", "k"), "OKv")
	tree, _, err := zk.Connect([]string{r.ZooKeeper}, local.Patience, zk.WithLogInfo(false))
	must(t, err)
	defer tree.Close()
	must(t, tree.AddAuth("digest", []byte("any:new")))
	_, err = tree.Create("/slow", nil, 0, zk.WorldACL(zk.PermAll))
	must(t, err)
	metrics("old", http.StatusOK, `scarhw_request_duration_seconds_count{kind="write",protocol="zookeeper"} 1`)
	metrics("old", http.StatusOK, `scarhw_request_duration_seconds_count{kind="write",protocol="redis"} 1`)
	contains(t, as("root", "SLOWLOG", "GET"), "zookeeper\ncreate\n/slow\n", "SET\nk\nv\n")

	backup := filepath.Join(t.TempDir(), "backup")
	ask(t, r, 0, "member", "list", "--password-file", secret)
	for _, command := range [][]string{
		{"member", "add", "2=" + freeAddress(t)}, {"member", "add", "--observer", "2=" + freeAddress(t)}, {"member", "update", "1=" + freeAddress(t)},
		{"member", "promote", "1"}, {"member", "demote", "1"}, {"member", "remove", "1"}, {"clock", "reset"}, {"snapshot", "save", backup},
	} {
		contains(t, ask(t, r, 2, append(command, "--password-file", secret)...), "--admin-password-file")
	}
	ask(t, r, 0, "snapshot", "save", backup, "--admin-password", "root")

	for text, complaint := range map[string]string{"": "is empty", "root": "must differ", "a\nb\nc": "more than two lines"} {
		replaceFile(t, secret, text)
		must(t, r.Signal(syscall.SIGHUP))
		awaitLog(t, r, complaint)
		contains(t, as("old", "PING"), "PONG")
	}
	replaceFile(t, secret, "new")
	metrics("new", http.StatusOK, `scarhw_credential_reloads_total{credential="password"} 2`)
	metrics("old", http.StatusUnauthorized, "")
	contains(t, as("old", "PING"), "WRONGPASS")
}

func TestAnAuthorityAndItsCertificatesChangeWithoutARestart(t *testing.T) {
	files, next := localtest.Certificate(t), localtest.Certificate(t)
	old, err := files.Load()
	must(t, err)
	renewed, err := next.Load()
	must(t, err)
	c := layOut(t, 2, append(peerFlags(files), "--tls-cert", files.Cert, "--tls-key", files.Key, "--tls-client-ca", files.CA)...)
	r := c.Members()
	r[0].Access.TLS, r[1].Access.TLS = old, old
	must(t, c.Start(t.Context()))
	metrics := "http://" + r[0].HTTP + "/metrics"
	awaitPage(t, web, metrics, http.StatusOK, `scarhw_certificate_expiry_timestamp_seconds{credential="peer-tls",kind="authority"} `)

	replaceFile(t, files.Cert, textOf(t, next.Cert))
	awaitLog(t, r[0], "does not match")
	awaitState(t, r[0], admin.Serving)
	replaceFile(t, files.Key, textOf(t, next.Key))
	awaitLog(t, r[0], "would refuse")
	awaitPage(t, web, metrics, http.StatusOK, `scarhw_credential_reload_failing{credential="peer-tls"} 1`)
	replaceFile(t, files.CA, textOf(t, next.CA))
	awaitPage(t, web, metrics, http.StatusOK, `scarhw_credential_reloads_total{credential="peer-tls"} 1`)
	if _, err := r[0].Status(t.Context()); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("a client of the old authority gets %v", err)
	}

	// The second knows only the new authority after this, and the first needs it for a quorum.
	r[0].Access.TLS, r[1].Access.TLS = renewed, renewed
	must(t, r[1].Stop())
	must(t, c.Start(t.Context()))
	must(t, connect(t, r[0]).Set(t.Context(), "k", "v", 0).Err())
}

func TestAPeerPortThatClientsCouldUseIsWarnedOf(t *testing.T) {
	t.Parallel()
	peers, clients := localtest.Certificate(t), localtest.Certificate(t)
	withClientsOf := func(authority string) []string {
		return append(peerFlags(peers), "--tls-cert", clients.Cert, "--tls-key", clients.Key, "--tls-client-ca", authority)
	}
	for warning, flags := range map[string][]string{"it has no TLS": nil, "also vouches": withClientsOf(peers.CA), "": withClientsOf(clients.CA)} {
		r := layOut(t, 1, append(flags, "--admin-password", "root", "--founding", "now")...).Members()[0]
		startEach(t, r)
		awaitLog(t, r, "msg=serving")
		if log := r.Output(); !strings.Contains(log, warning) || strings.Contains(log, "does not guard") != (warning != "") {
			t.Errorf("want the warning %q", warning)
		}
	}
}
