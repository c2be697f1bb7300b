package load

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"net"
	"strconv"
)

// names are the keys. They are valid ZooKeeper paths too.
var names = func() (names [Keys]string) {
	for i := range names {
		names[i] = fmt.Sprintf("/key%02d", i)
	}
	return names
}()

type redisSession struct {
	conn net.Conn
	in   *bufio.Reader
	out  []byte
}

// Redis speaks SET and GET, and allocates nothing for a call.
func Redis(conn net.Conn) (Session, error) {
	return &redisSession{conn: conn, in: bufio.NewReader(conn)}, nil
}

func appendBulk[Text string | []byte](out []byte, text Text) []byte {
	out = strconv.AppendInt(append(out, '$'), int64(len(text)), 10)
	return append(append(append(out, "\r\n"...), text...), "\r\n"...)
}

func (s *redisSession) Write(keys []int, value []byte) (int, error) {
	s.out = s.out[:0]
	for _, key := range keys {
		s.out = appendBulk(appendBulk(append(s.out, "*3\r\n$3\r\nSET\r\n"...), names[key]), value)
	}
	return s.exchange(len(keys), []byte("+OK\r\n"), 0)
}

func (s *redisSession) Read(keys []int, size int) (int, error) {
	s.out = s.out[:0]
	for _, key := range keys {
		s.out = appendBulk(append(s.out, "*2\r\n$3\r\nGET\r\n"...), names[key])
	}
	header := strconv.AppendInt(append(make([]byte, 0, 24), '$'), int64(size), 10)
	return s.exchange(len(keys), append(header, "\r\n"...), size+len("\r\n"))
}

// exchange sends the requests. Each reply should be that line, and then so many bytes.
func (s *redisSession) exchange(count int, want []byte, body int) (done int, refusal error) {
	if _, err := s.conn.Write(s.out); err != nil {
		return 0, err
	}
	for range count {
		line, err := s.in.ReadSlice('\n')
		switch {
		case err != nil:
			return done, err
		case line[0] == '-':
			refusal = cmp.Or(refusal, fmt.Errorf("%s", bytes.TrimSpace(line[1:])))
			continue
		case !bytes.Equal(line, want):
			return done, fmt.Errorf("unexpected reply %q", line)
		}
		if _, err := s.in.Discard(body); err != nil {
			return done, err
		}
		done++
	}
	return done, refusal
}

func (s *redisSession) Close() {}
