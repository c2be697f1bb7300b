package front

import (
	"github.com/scarhw/scarhw/internal/password"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const errNotAdmin = resp.Error("NOPERM this command needs the admin password")

// logIn takes the admin's password for either user, since many clients can name none.
func (c *conn) logIn(user, given []byte) error {
	o, isDefault := &c.server.options, string(user) == "default"
	switch {
	case o.AdminPasswords != nil && (isDefault || string(user) == "admin") && password.Matches(string(given), o.AdminPasswords):
		c.isAdmin = true
	case isDefault && (o.Passwords == nil || password.Matches(string(given), o.Passwords)):
		c.isAdmin = false
	default:
		c.server.count.authFailures.Add(1)
		return resp.Error("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.setAuthenticated(true)
	return nil
}

// mayRun keeps the commands that are marked for admins from other clients, if there is an admin.
// It lists the verbs of SCARHW that are open, so that a new one is not.
func (c *conn) mayRun(command *localCommand, args [][]byte) bool {
	if command.flags&adminOnly == 0 || c.isAdmin || c.server.options.AdminPasswords == nil {
		return true
	}
	return command.name == "scarhw" && len(args) == 2 && (resp.Is(args[1], "status") || resp.Is(args[1], "members"))
}
