package storetest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Patience bounds every wait. It is only ever reached by a failing test.
const Patience = 2 * time.Minute

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(Patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Reply is a parsed reply that keeps its RESP type.
type Reply struct {
	Type  byte
	Text  string // of an aggregate or a RESP2 null, its count
	Items []Reply
}

// String shows a reply on one line, as in `+OK`, `$abc`, `$nil` or `*[:1 $x]`.
func (r Reply) String() string {
	if r.Items == nil {
		return string(r.Type) + r.Text
	}
	return fmt.Sprintf("%c%v", r.Type, r.Items)
}

// Client is a connection that hides nothing and retries nothing.
type Client struct {
	t      testing.TB
	Socket net.Conn
	in     *bufio.Reader
}

// Dial connects a client, which is closed when the test ends.
func Dial(t testing.TB, address net.Addr) *Client {
	t.Helper()
	socket, err := net.Dial(address.Network(), address.String())
	if err != nil {
		t.Fatal(err)
	}
	return NewClient(t, socket)
}

// NewClient makes a client of a connection.
func NewClient(t testing.TB, socket net.Conn) *Client {
	t.Helper()
	t.Cleanup(func() { _ = socket.Close() })
	if err := socket.SetDeadline(time.Now().Add(Patience)); err != nil {
		t.Fatal(err)
	}
	return &Client{t, socket, bufio.NewReader(socket)}
}

// Request encodes a command.
func Request(args ...string) string {
	var request strings.Builder
	fmt.Fprintf(&request, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&request, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return request.String()
}

// Send writes raw bytes.
func (c *Client) Send(raw string) {
	c.t.Helper()
	if _, err := io.WriteString(c.Socket, raw); err != nil {
		c.t.Fatal(err)
	}
}

// Receive reads one reply.
func (c *Client) Receive() Reply {
	c.t.Helper()
	reply, err := ReadReply(c.in)
	if err != nil {
		c.t.Fatalf("reading a reply: %v", err)
	}
	return reply
}

// Do sends a command and reads its reply.
func (c *Client) Do(args ...string) Reply {
	c.t.Helper()
	c.Send(Request(args...))
	return c.Receive()
}

// Expect reads replies and compares their String. A want that ends in "..." is a prefix.
func (c *Client) Expect(wants ...string) {
	c.t.Helper()
	for i, want := range wants {
		got := c.Receive().String()
		if prefix, ok := strings.CutSuffix(want, "..."); got != want && (!ok || !strings.HasPrefix(got, prefix)) {
			c.t.Fatalf("reply %d is %.300q, want %.300q", i, got, want)
		}
	}
}

// Check sends one inline command and expects a reply.
func (c *Client) Check(command, want string) {
	c.t.Helper()
	c.Send(command + "\r\n")
	c.Expect(want)
}

// ExpectClosed checks that the server has nothing more to say.
func (c *Client) ExpectClosed() {
	c.t.Helper()
	if rest, err := io.ReadAll(c.in); len(rest) > 0 || err != nil {
		c.t.Fatalf("got %.100q, %v, want the connection closed", rest, err)
	}
}

// ReadReply parses one RESP2 or RESP3 reply.
func ReadReply(in *bufio.Reader) (Reply, error) {
	line, err := in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	if len(line) < 3 || !strings.HasSuffix(line, "\r\n") {
		return Reply{}, fmt.Errorf("malformed line %q", line)
	}
	reply := Reply{Type: line[0], Text: line[1 : len(line)-2]}
	if strings.IndexByte("+-:_,#(", reply.Type) >= 0 {
		return reply, nil
	}
	count, err := strconv.Atoi(reply.Text)
	switch {
	case err != nil || strings.IndexByte("$=*~%>", reply.Type) < 0:
		return reply, fmt.Errorf("malformed line %q", line)
	case count < 0:
		reply.Text = "nil"
		return reply, nil
	case reply.Type == '$' || reply.Type == '=':
		data := make([]byte, count+2)
		_, err := io.ReadFull(in, data)
		reply.Text = string(data[:count])
		return reply, err
	case reply.Type == '%':
		count *= 2
	}
	reply.Items = make([]Reply, count)
	for i := 0; i < count && err == nil; i++ {
		reply.Items[i], err = ReadReply(in)
	}
	return reply, err
}
