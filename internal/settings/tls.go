package settings

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
)

// TLSFiles are the paths of PEM files. Any may be empty.
type TLSFiles struct{ Cert, Key, CA string }

// Given reports whether any file is named.
func (f TLSFiles) Given() bool { return f != TLSFiles{} }

// Load returns a configuration that shows Cert. If there is a CA, the other end
// must show a certificate that it signed, whether it is a server or a client.
func (f TLSFiles) Load() (*tls.Config, error) { return f.Parse(ReadText) }

// Parse is Load with another way to a file's text.
func (f TLSFiles) Parse(read func(path string) (string, error)) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if (f.Cert == "") != (f.Key == "") {
		return nil, errors.New("a certificate and its key must be given together")
	}
	if f.Cert != "" {
		cert, certErr := read(f.Cert)
		key, keyErr := read(f.Key)
		if err := errors.Join(certErr, keyErr); err != nil {
			return nil, err
		}
		pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
		if err != nil {
			return nil, fmt.Errorf("%s with the key %s: %w", f.Cert, f.Key, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if f.CA != "" {
		text, err := read(f.CA)
		if err != nil {
			return nil, err
		}
		pool := x509.NewCertPool()
		if !pool.AppendCertsFromPEM([]byte(text)) {
			return nil, fmt.Errorf("%s holds no PEM certificate", f.CA)
		}
		config.RootCAs, config.ClientCAs, config.ClientAuth = pool, pool, tls.RequireAndVerifyClientCert
	}
	return config, nil
}
