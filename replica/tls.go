package replica

import (
	"cmp"
	"crypto/tls"
	"errors"

	"github.com/scarhw/scarhw/replica/internal/transport"
)

// SetTLS replaces [Config.TLS] for connections that are made from now on. Those that are open stay.
func (r *Replica) SetTLS(config *tls.Config) error {
	if r.config.TLS == nil || config == nil {
		return errors.New("TLS between peers cannot be turned on or off while the replica runs")
	}
	if err := checkTLS(config); err != nil {
		return err
	}
	if sockets, real := r.net.(*transport.Transport); real {
		sockets.SetTLS(mutualTLS(config))
	}
	return nil
}

func checkTLS(config *tls.Config) error {
	switch {
	case config == nil:
	case config.RootCAs == nil || config.InsecureSkipVerify:
		return errors.New("TLS between peers must verify them against the cluster's own authority, in RootCAs")
	case len(config.Certificates) == 0 && (config.GetCertificate == nil || config.GetClientCertificate == nil):
		return errors.New("TLS between peers needs this replica's certificate")
	}
	return nil
}

// mutualTLS demands a certificate of the caller too.
func mutualTLS(given *tls.Config) *tls.Config {
	if given == nil {
		return nil
	}
	config := given.Clone()
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, cmp.Or(config.ClientCAs, config.RootCAs)
	config.MinVersion, config.SessionTicketsDisabled = tls.VersionTLS13, true
	return config
}
