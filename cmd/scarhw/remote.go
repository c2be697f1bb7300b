package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/settings"
)

// remote is the flags of a command that talks to a replica's client port.
type remote struct {
	address                         string
	access                          admin.Access
	password, adminPassword         settings.Passwords
	passwordFile, adminPasswordFile string
	useTLS                          bool
	files                           settings.TLSFiles
}

func (r *remote) define(flags *flag.FlagSet) {
	flags.StringVar(&r.address, "addr", "", "a replica's client port, its --listen, as `HOST:PORT` (required)")
	flags.Var(&r.password, "password", "the clients' password, a `string`; other users can see a flag, so prefer SCARHW_PASSWORD or --password-file")
	flags.StringVar(&r.passwordFile, "password-file", "", "a `FILE` that holds the password on its first line")
	flags.Var(&r.adminPassword, "admin-password", "the admin's password, a `string`, which is then given in place of the clients'")
	flags.StringVar(&r.adminPasswordFile, "admin-password-file", "", "a `FILE` that holds it on its first line")
	flags.BoolVar(&r.useTLS, "tls", false, "connect with TLS; implied by --cacert and --cert")
	flags.StringVar(&r.files.CA, "cacert", "", "the authority that signed the replica's certificate, as a PEM `FILE` (default: the system's)")
	flags.StringVar(&r.files.Cert, "cert", "", "a client certificate, as a PEM `FILE`")
	flags.StringVar(&r.files.Key, "key", "", "its key, as a PEM `FILE`")
	flags.DurationVar(&r.access.Timeout, "timeout", 15*time.Second, "how long to wait for each reply")
}

// remoteFunc is a runFunc that has a client.
type remoteFunc func(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error

// withClient declares the flags of remote, and gives run the client that they describe.
func withClient(flags *flag.FlagSet, run remoteFunc) runFunc {
	var r remote
	r.define(flags)
	return func(ctx context.Context, operands []string, stdout, _ io.Writer) (err error) {
		if err := completeSettings(flags); err != nil {
			return err
		}
		if _, _, err := net.SplitHostPort(r.address); err != nil {
			return fmt.Errorf("--addr is %q: want the HOST:PORT that a replica has as --listen", r.address)
		}
		if r.access.Timeout <= 0 {
			return errors.New("--timeout must be above 0")
		}
		if r.useTLS || r.files.Given() {
			if r.access.TLS, err = r.files.Load(); err != nil {
				return err
			}
		}
		r.access.Password = r.password.List(r.passwordFile)[0]
		if r.adminPassword != "" {
			r.access.User, r.access.Password = "admin", r.adminPassword.List(r.adminPasswordFile)[0]
		}
		client := admin.NewClient(r.address, r.access)
		defer client.Discard()
		return r.advise(run(ctx, client, operands, stdout))
	}
}

// advise adds the likely remedy to an error.
func (r *remote) advise(err error) error {
	_, broken := errors.AsType[*net.OpError](err)
	switch {
	case err == nil, errors.Is(err, admin.ErrUnreachable):
	case strings.HasPrefix(err.Error(), "NOAUTH"):
		return fmt.Errorf("%s needs a password: give --password-file, --password or SCARHW_PASSWORD", r.address)
	case strings.Contains(err.Error(), "NOPERM"):
		return fmt.Errorf("%s keeps this for admins: give --admin-password-file, --admin-password or SCARHW_ADMIN_PASSWORD", r.address)
	case strings.HasPrefix(err.Error(), "ERR SCARHW takes "):
		// The request was well formed, so this list of what the server takes shows its age.
		return fmt.Errorf("%s runs a release that is too old for this command: upgrade every replica first", r.address)
	case strings.HasPrefix(err.Error(), "WRONGPASS") && r.adminPassword != "":
		return fmt.Errorf("%s refused the admin's password: it is wrong, or the replica has none, or runs a release that is too old for one (%w)", r.address, err)
	case r.access.TLS == nil && (broken || errors.Is(err, io.EOF)):
		return fmt.Errorf("%s did not answer (%w); check that it is a client port, and give --tls if it has TLS", r.address, err)
	}
	return err
}

// columns lays rows out as a table.
func columns(rows [][]any) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintf(table, strings.Repeat("%v\t", len(row)-1)+"%v\n", row...)
	}
	_ = table.Flush() // into memory
	return text.String()
}
