package store_test

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

func TestPassword(t *testing.T) {
	s := startStore(t, 1, store.Options{Password: "secret"})
	c := s.dial(0)
	for _, step := range [][2]string{
		{"GET k", "-NOAUTH..."}, {"MULTI", "-NOAUTH..."}, {"INFO", "-NOAUTH..."}, {"HELLO 3", "-NOAUTH..."},
		{"AUTH secre", "-WRONGPASS..."}, {`AUTH ""`, "-WRONGPASS..."}, {"AUTH admin secret", "-WRONGPASS..."},
		{"HELLO 3 AUTH default wrong", "-WRONGPASS..."}, {"SET k v", "-NOAUTH..."},
		{"AUTH secret", "+OK"}, {"GET k", "$nil"},
		{"RESET", "+RESET"}, {"GET k", "-NOAUTH..."},
		{"HELLO 3 AUTH default secret", "%[..."}, {"GET k", "_"},
	} {
		c.Check(step[0], step[1])
	}
	if got := s.servers[0].Stats().AuthFailures; got != 4 {
		t.Errorf("counted %d failures, want 4", got)
	}

	stranger := s.dial(0)
	stranger.Send("*2\r\n$4\r\nAUTH\r\n$1000000\r\n")
	stranger.Expect("-NOAUTH...")
	stranger.ExpectClosed()
}

func TestAdminCommand(t *testing.T) {
	admin := func(_ context.Context, args []string) ([]byte, error) {
		if args[0] == "fail" {
			return nil, errors.New("two\nlines")
		}
		return []byte(strings.Join(args, ",")), nil
	}
	c := startStore(t, 1, store.Options{Password: "secret", Admin: admin}).dial(0)
	c.Send("SCARHW a\nAUTH secret\nSCARHW a b\nSCARHW fail\nSCARHW\nMULTI\nSCARHW a\n")
	c.Expect("-NOAUTH...", "+OK", "$a,b", "-ERR two lines", "-ERR wrong number...", "+OK", "-ERR Command not allowed...")
	startStore(t, 1, store.Options{}).dial(0).Check("SCARHW a", "-ERR unknown command 'SCARHW'...")
}

func TestHTTPBodyIsNotRun(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	c.Send("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n")
	c.Expect("-ERR Protocol error...")
	c.ExpectClosed()
	s.dial(0).Check("EXISTS k", ":0")
}

// mutualTLS returns settings in which both sides use and trust one certificate.
func mutualTLS(t *testing.T) *tls.Config {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"store"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	certificate, err := x509.ParseCertificate(der)
	must(t, err)
	trusted := x509.NewCertPool()
	trusted.AddCert(certificate)
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		RootCAs:      trusted, ServerName: "store", ClientCAs: trusted, ClientAuth: tls.RequireAndVerifyClientCert,
	}
}

func TestTLS(t *testing.T) {
	config := mutualTLS(t)
	s := startStore(t, 1, store.Options{TLS: config})
	anonymous := config.Clone()
	anonymous.Certificates = nil
	for name, socket := range map[string]net.Conn{"plain": s.dial(0).Socket, "anonymous": tls.Client(s.dial(0).Socket, anonymous)} {
		_, _ = io.WriteString(socket, "SET k v\r\n") // may already be refused
		if reply, _ := io.ReadAll(socket); len(reply) > 0 && reply[0] == '+' {
			t.Errorf("a %s client got %q", name, reply)
		}
	}
	c := storetest.NewClient(t, tls.Client(s.dial(0).Socket, config))
	c.Check("EXISTS k", ":0")
	sendBeforeReading(c)
}

// claimedListener only says that it listens on every interface.
type claimedListener struct{}

var errAccepting = errors.New("accepting")

func (claimedListener) Accept() (net.Conn, error) { return nil, errAccepting }
func (claimedListener) Close() error              { return nil }
func (claimedListener) Addr() net.Addr            { return &net.TCPAddr{IP: net.IPv6unspecified, Port: 6379} }

func TestOpenAddressNeedsAuthentication(t *testing.T) {
	for i, test := range []struct {
		options store.Options
		allowed bool
	}{
		{store.Options{}, false},
		{store.Options{TLS: &tls.Config{ClientAuth: tls.RequireAnyClientCert}}, false},
		{store.Options{TLS: mutualTLS(t)}, true},
		{store.Options{Password: "secret"}, true},
		{store.Options{AllowUnauthenticated: true}, true},
	} {
		err := startStore(t, 1, test.options).servers[0].Serve(claimedListener{})
		if err == nil || errors.Is(err, errAccepting) != test.allowed {
			t.Errorf("case %d: %v", i, err)
		}
	}
}
