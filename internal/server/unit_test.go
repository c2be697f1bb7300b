package server

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/internal/settings"
)

// No socket is opened here.
func TestNothingListensBeyondLoopbackUnauthenticated(t *testing.T) {
	const open, closed = ":7000", "127.0.0.1:7000"
	verified := settings.TLSFiles{Cert: "c", Key: "k", CA: "a"}
	for _, c := range []struct {
		config  Config
		refused string
	}{
		{Config{Listen: closed, HTTP: "[::1]:7000", PeerListen: closed}, ""},
		{Config{Listen: open}, "=clients"},
		{Config{Listen: open, ClientTLS: settings.TLSFiles{Cert: "c", Key: "k"}}, "=clients"},
		{Config{Listen: open, AllowUnauthenticated: Ports{peerPort, httpPort}}, "=clients"},
		{Config{Listen: open, AllowUnauthenticated: Ports{clientPort}}, ""},
		{Config{Listen: open, Password: "p"}, ""},
		{Config{Listen: open, ClientTLS: verified}, ""},
		{Config{ID: 1, Peers: Peers{1: "192.0.2.1:7000"}, Password: "p"}, "=peers"},
		{Config{ID: 1, Peers: Peers{1: closed}, PeerListen: open}, "=peers"},
		{Config{PeerListen: open, PeerTLS: verified}, ""},
		{Config{HTTP: open, Password: "p", ClientTLS: verified}, "=http"},
		{Config{HTTP: open, HTTPTLS: true, ClientTLS: verified}, ""},
		{Config{HTTP: open, HTTPPassword: "p"}, ""},
	} {
		if err := c.config.checkExposure(); (err == nil) != (c.refused == "") || err != nil && !strings.HasSuffix(err.Error(), c.refused) {
			t.Errorf("%+v: got %v; want %q", c.config, err, c.refused)
		}
	}
}

func TestPortsFlag(t *testing.T) {
	for text, want := range map[string]string{"true": "clients,peers,http,zookeeper", "false": "", "http, peers": "http,peers", "web": "error"} {
		var ports Ports
		if err := ports.Set(text); (err != nil) != (want == "error") || err == nil && ports.String() != want {
			t.Errorf("%q is %v, %v; want %q", text, ports, err, want)
		}
	}
}

func TestBearerToken(t *testing.T) {
	for header, want := range map[string]int{"Bearer right": http.StatusNotFound, "Bearer wrong": http.StatusUnauthorized, "right": http.StatusUnauthorized} {
		request, response := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		request.Header.Set("Authorization", header)
		if requireOneOf(password.Fixed("right"), http.NotFoundHandler()).ServeHTTP(response, request); response.Code != want {
			t.Errorf("%q got %d, not %d", header, response.Code, want)
		}
	}
}

// synctest also fails this test if a writer is left blocked.
func TestAbandonedBackupsAreBoundedAndLetGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := backups{open: map[string]*backup{}, write: func(_ context.Context, w io.Writer) error {
			_, err := w.Write(make([]byte, backupPage+1))
			return errors.Join(err, io.ErrShortWrite)
		}}
		for i := range maxBackups + 1 {
			_, err := b.begin(t.Context())
			if (err == nil) != (i < maxBackups) {
				t.Fatalf("backup %d: %v", i+1, err)
			}
		}
		time.Sleep(backupIdle + time.Second)
		name, err := b.begin(t.Context())
		if page, failure := b.read(name); err != nil || failure != nil || len(page) != backupPage {
			t.Fatalf("after the others ended: %v, %v, %d bytes", err, failure, len(page))
		}
		if _, err := b.read(name); !errors.Is(err, io.ErrShortWrite) {
			t.Errorf("a backup that failed ends with %v", err)
		}
		if _, err := b.read(name); err == nil {
			t.Error("a backup that failed then reads as complete")
		}
	})
}
