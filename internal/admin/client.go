package admin

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// Access is how to reach a client port.
type Access struct {
	// User is "admin" for the admin's password, and otherwise empty.
	User, Password string
	TLS            *tls.Config
	// Timeout bounds each exchange.
	Timeout time.Duration
	// Dial defaults to the ordinary dialer.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// ErrUnreachable means that no connection was made, so nothing was sent.
var ErrUnreachable = errors.New("cannot connect")

// Client is a Redis client with one connection. It never repeats a command.
type Client struct{ *redis.Client }

// go-redis would print errors that it also returns.
var silenceLibrary = sync.OnceFunc(logging.Disable)

// NewClient connects when it is first used.
func NewClient(address string, access Access) *Client {
	silenceLibrary()
	return &Client{redis.NewClient(&redis.Options{
		Addr: address, Username: access.User, Password: access.Password, Dialer: access.connect,
		PoolSize: 1, MaxRetries: -1, DialerRetries: 1, Protocol: 2, DisableIdentity: true,
		DialTimeout: access.Timeout, ReadTimeout: access.Timeout, WriteTimeout: access.Timeout, ContextTimeoutEnabled: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})}
}

func (a Access) connect(ctx context.Context, network, address string) (net.Conn, error) {
	if a.Dial == nil {
		a.Dial = new(net.Dialer).DialContext
	}
	conn, err := a.Dial(ctx, network, address)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	if a.TLS == nil {
		return conn, nil
	}
	config := a.TLS.Clone()
	if config.ServerName, _, err = net.SplitHostPort(address); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return tls.Client(conn, config), nil
}

// Discard closes the client. Whatever it was told has been read by then.
func (c *Client) Discard() { _ = c.Close() }

func (c *Client) call(ctx context.Context, args ...any) (string, error) {
	// go-redis heeds a context's deadline, but not its cancellation.
	defer context.AfterFunc(ctx, c.Discard)()
	reply, err := c.Do(ctx, append([]any{"SCARHW"}, args...)...).Text()
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return reply, err
}

// Status needs no quorum.
func (c *Client) Status(ctx context.Context) (Status, error) { return c.status(ctx, "STATUS") }

// Members reflects every change of membership that had completed. It needs a quorum.
func (c *Client) Members(ctx context.Context) ([]Member, error) {
	status, err := c.status(ctx, "MEMBERS")
	return status.Members, err
}

func (c *Client) status(ctx context.Context, verb string) (status Status, err error) {
	reply, err := c.call(ctx, verb)
	if err == nil {
		err = json.Unmarshal([]byte(reply), &status)
	}
	return status, err
}

// AddMember returns once the cluster has agreed. The member gets its vote later.
func (c *Client) AddMember(ctx context.Context, id int, address string) error {
	return c.ChangeMember(ctx, "ADD", id, address)
}

// ChangeMember is MEMBER with any verb, and returns once the cluster has agreed.
func (c *Client) ChangeMember(ctx context.Context, verb string, operands ...any) error {
	_, err := c.call(ctx, append([]any{"MEMBER", verb}, operands...)...)
	return err
}

// RemoveMember returns once the cluster has agreed.
func (c *Client) RemoveMember(ctx context.Context, id int) error {
	return c.ChangeMember(ctx, "REMOVE", id)
}

// ResetClock returns once the agreed time has been set to the voters' clocks.
func (c *Client) ResetClock(ctx context.Context) error {
	_, err := c.call(ctx, "CLOCK", "RESET")
	return err
}

// backup copies out a snapshot that holds every write that had completed.
func (c *Client) backup(ctx context.Context, w io.Writer) error {
	name, err := c.call(ctx, "SNAPSHOT", "OPEN")
	for err == nil {
		var page string
		if page, err = c.call(ctx, "SNAPSHOT", "READ", name); page == "" {
			break
		}
		_, err = io.WriteString(w, page)
	}
	return err
}
