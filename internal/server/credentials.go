package server

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/internal/settings"
)

// credentials are those of every port. Each is nil if it is not set.
type credentials struct {
	client, admin, http, zooKeeper password.Source
	clientTLS, peerTLS             *certificates
	files                          []*reloadable
}

func (c *Config) loadCredentials() (_ *credentials, err error) {
	all := new(credentials)
	admin, ordinary := []*password.Source{&all.admin}, []*password.Source{&all.client, &all.http, &all.zooKeeper}
	for _, p := range []struct {
		name   string
		source *password.Source
		given  settings.Passwords
		file   string
		// rivals must share no password with this one.
		rivals []*password.Source
	}{
		{"password", &all.client, c.Password, c.PasswordFile, admin},
		{"admin-password", &all.admin, c.AdminPassword, c.AdminPasswordFile, ordinary},
		{"http-password", &all.http, c.HTTPPassword, c.HTTPPasswordFile, admin},
		{"zookeeper-password", &all.zooKeeper, c.ZooKeeper.Password, c.ZooKeeper.PasswordFile, admin},
	} {
		if p.given == "" {
			continue
		}
		held := &passwords{rivals: p.rivals}
		if err := held.set(p.given.List(p.file)); err != nil {
			return nil, fmt.Errorf("--%s: %w", p.name, err)
		}
		*p.source = held
		if p.file != "" {
			all.files = append(all.files, held.follow(p.name, p.file, p.given))
		}
	}
	if all.clientTLS, err = all.loadCertificates(&certificates{name: "client-tls", files: c.ClientTLS}); err != nil {
		return nil, fmt.Errorf("TLS for clients: %w", err)
	}
	if all.peerTLS, err = all.loadCertificates(&certificates{name: "peer-tls", files: c.PeerTLS, peerAddress: c.Peers[c.ID]}); err != nil {
		return nil, fmt.Errorf("TLS for peers: %w", err)
	}
	return all, nil
}

// wayPastAdmin says how a client could pass for a peer, which may do all that an admin may. It is empty if none could.
func (c *credentials) wayPastAdmin() string {
	switch {
	case c.admin == nil:
		return ""
	case c.peerTLS == nil:
		return "it has no TLS, so whoever reaches it is trusted"
	case c.clientTLS == nil:
		return ""
	}
	for _, authority := range c.clientTLS.current.Load().authorities {
		if slices.ContainsFunc(c.peerTLS.current.Load().authorities, authority.Equal) {
			return "--peer-ca also vouches for the certificates of clients"
		}
	}
	return ""
}

// passwords are the one or two that hold on a port.
type passwords struct {
	current atomic.Pointer[[]string]
	rivals  []*password.Source
}

func (p *passwords) Passwords() []string { return *p.current.Load() }

func (p *passwords) set(list []string) error {
	for _, each := range list {
		if len(each) > password.MaxBytes {
			return fmt.Errorf("a password may have at most %d bytes", password.MaxBytes)
		}
		for _, rival := range p.rivals {
			if *rival != nil && slices.Contains((*rival).Passwords(), each) {
				return errors.New("the admin's password must differ from every other")
			}
		}
	}
	p.current.Store(&list)
	return nil
}

func (p *passwords) follow(name, file string, given settings.Passwords) *reloadable {
	return &reloadable{name: name, inUse: texts{file: string(given) + "\n"}, adopt: func(found texts) error {
		parsed, err := settings.ParsePasswords(file, found[file])
		if err != nil {
			return err
		}
		return p.set(parsed.List(file))
	}}
}
