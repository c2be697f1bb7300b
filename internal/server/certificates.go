package server

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/settings"
)

const (
	// A certificate is warned of in its last expiryNotice, or the last quarter of its life if that is less.
	expiryNotice = 30 * 24 * time.Hour
	remindExpiry = time.Hour
)

// certificates are the TLS files of the client ports, or of the peer port.
type certificates struct {
	name  string
	files settings.TLSFiles
	// peerAddress and tellReplica are set for the peer port.
	peerAddress string
	tellReplica func(*tls.Config) error

	current  atomic.Pointer[loadedTLS]
	warnedAt time.Time
}

type loadedTLS struct {
	config             *tls.Config
	chain, authorities []*x509.Certificate
	// cutFile holds a certificate that is not whole, which crypto/tls passes over.
	cutFile string
}

func (c *credentials) loadCertificates(t *certificates) (_ *certificates, err error) {
	if !t.files.Given() {
		return nil, nil
	}
	found := texts{}
	for _, path := range []string{t.files.Cert, t.files.Key, t.files.CA} {
		if _, read := found[path]; read || path == "" {
			continue
		}
		if found[path], err = settings.ReadText(path); err != nil {
			return nil, err
		}
	}
	c.files = append(c.files, &reloadable{name: t.name, inUse: found, adopt: t.adopt})
	return t, t.adopt(found)
}

func (c *credentials) certificates() []*certificates {
	return slices.DeleteFunc([]*certificates{c.clientTLS, c.peerTLS}, func(t *certificates) bool { return t == nil })
}

// forServer gives each new connection the files that are in use then.
func (t *certificates) forServer() *tls.Config {
	if t == nil {
		return nil
	}
	config := t.current.Load().config.Clone()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return t.current.Load().config, nil }
	return config
}

// adopt never exchanges files that work for ones that do not.
func (t *certificates) adopt(found texts) error {
	config, err := t.files.Parse(func(path string) (string, error) { return found[path], nil })
	if err != nil {
		return err
	}
	next := &loadedTLS{config: config}
	next.chain, next.authorities = next.parse(t.files.Cert, found), next.parse(t.files.CA, found)
	if old := t.current.Load(); old != nil && t.flaw(old) == nil {
		err = t.flaw(next)
	}
	if err == nil && t.tellReplica != nil {
		err = t.tellReplica(config)
	}
	if err == nil {
		t.current.Store(next)
		t.warnedAt = time.Time{}
	}
	return err
}

func (l *loadedTLS) parse(path string, found texts) (parsed []*x509.Certificate) {
	for block, rest := pem.Decode([]byte(found[path])); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			parsed = append(parsed, certificate)
		}
	}
	if len(parsed) < strings.Count(found[path], "-----BEGIN CERTIFICATE-") {
		l.cutFile = path
	}
	return parsed
}

// flaw is why the other end would refuse these files, as far as this end can tell.
func (t *certificates) flaw(l *loadedTLS) error {
	leaf, now := l.chain[0], time.Now()
	switch {
	case l.cutFile != "":
		return fmt.Errorf("%s holds a certificate that is cut off or malformed", l.cutFile)
	case now.Before(leaf.NotBefore) || now.After(leaf.NotAfter):
		return fmt.Errorf("%s is valid only from %v to %v", t.files.Cert, leaf.NotBefore, leaf.NotAfter)
	case t.peerAddress == "":
		return nil
	}
	host, _, _ := net.SplitHostPort(t.peerAddress) // --peers has been checked
	options := x509.VerifyOptions{DNSName: host, Roots: l.config.RootCAs, Intermediates: x509.NewCertPool()}
	for _, intermediate := range l.chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	for _, use := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options.KeyUsages = []x509.ExtKeyUsage{use}
		if _, err := leaf.Verify(options); err != nil {
			return fmt.Errorf("peers that trust %s would refuse %s: %w", t.files.CA, t.files.Cert, err)
		}
	}
	return nil
}

// firstToExpire has, for each file in use, the certificate in it that ends first.
func (t *certificates) firstToExpire() map[string]*x509.Certificate {
	l, first := t.current.Load(), map[string]*x509.Certificate{}
	for kind, list := range map[string][]*x509.Certificate{"certificate": l.chain, "authority": l.authorities} {
		if len(list) > 0 {
			first[kind] = slices.MinFunc(list, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
		}
	}
	return first
}

func (t *certificates) warnOfExpiry(log *slog.Logger) {
	if time.Since(t.warnedAt) < remindExpiry {
		return
	}
	for kind, c := range t.firstToExpire() {
		left, about := time.Until(c.NotAfter), []any{"credential", t.name, "kind", kind, "subject", c.Subject.String(), "expiry", c.NotAfter}
		switch {
		case left <= 0:
			log.Error("a certificate has expired", about...)
		case left < min(expiryNotice, c.NotAfter.Sub(c.NotBefore)/4):
			log.Warn("a certificate expires soon", about...)
		default:
			continue
		}
		t.warnedAt = time.Now()
	}
}
