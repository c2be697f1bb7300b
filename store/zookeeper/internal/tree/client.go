package tree

import "slices"

// Sink is a connection. Its methods are called with the tree locked, so they must not block.
type Sink interface {
	// Send queues a copy of a frame. Replies and events come in the order of the tree's history.
	Send(frame []byte)
	// Drop ends the connection. The client will find out the rest when it connects again.
	Drop()
}

// Client is a connection to this replica.
type Client struct {
	// Token is random, and Session is set once the connection has one.
	Token, Session int64

	sink       Sink
	identities []string
	// watched has the paths that it watches, and watchBytes their cost.
	watched    map[string]struct{}
	watchBytes int
	// evicted is set once it has been dropped for its watches, and may set no more.
	evicted bool
	// told is the last event that it was sent, so that two of its watches make one.
	told uint64
}

// Join makes a client, which must Leave. It comes before the command to connect.
func (t *Tree) Join(token int64, sink Sink) *Client {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clients[token] = &Client{Token: token, sink: sink, watched: map[string]struct{}{}}
	return t.clients[token]
}

// Leave ends a client's watches. Its session stays.
func (t *Tree) Leave(c *Client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.clients, c.Token)
	t.watches.removeAll(c)
}

// Identify gives a client one more digest identity, unless that would make more than limit.
func (t *Tree) Identify(c *Client, identity string, limit int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !slices.Contains(c.identities, identity) {
		if len(c.identities) >= limit {
			return false
		}
		c.identities = append(c.identities, identity)
	}
	return true
}

func (t *Tree) dropClient(token int64) {
	if c := t.clients[token]; c != nil {
		c.sink.Drop()
	}
}
