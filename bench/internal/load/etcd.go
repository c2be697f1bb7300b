package load

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"net"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers of etcd's API.
const (
	requestKey    = 1 // PutRequest.key and RangeRequest.key
	requestValue  = 2 // PutRequest.value
	responsePairs = 2 // RangeResponse.kvs
	pairValue     = 5 // KeyValue.value
)

const (
	grpcPrefix = 5 // a flag for compression, and the message's length
	// HTTP/2's initial sizes.
	headerTableSize, windowSize = 4096, 65535
)

// etcdSession makes unary gRPC calls, with one write and no further goroutine.
// The official client would spend CPU that etcd needs, on a machine that both share.
type etcdSession struct {
	out     *bufio.Writer
	framer  *http2.Framer
	encoder *hpack.Encoder
	headers bytes.Buffer
	stream  uint32
	// uncredited is how much has been received since the server's window was last widened.
	uncredited     uint32
	request, reply []byte
}

// Etcd speaks Put and the linearizable Range. It keeps no send window, so values are limited to a few KiB.
func Etcd(conn net.Conn) (Session, error) {
	s := &etcdSession{out: bufio.NewWriter(conn), stream: 1}
	s.framer, s.encoder = http2.NewFramer(s.out, bufio.NewReader(conn)), hpack.NewEncoder(&s.headers)
	s.framer.ReadMetaHeaders = hpack.NewDecoder(headerTableSize, nil)
	s.framer.SetReuseFrames()
	if _, err := s.out.WriteString(http2.ClientPreface); err != nil {
		return nil, err
	}
	return s, s.framer.WriteSettings()
}

func (s *etcdSession) Write(keys []int, value []byte) (int, error) {
	return inTurn(keys, func(name string) error {
		s.begin(name)
		s.request = protowire.AppendBytes(protowire.AppendTag(s.request, requestValue, protowire.BytesType), value)
		return s.call("/etcdserverpb.KV/Put")
	})
}

func (s *etcdSession) Read(keys []int, size int) (int, error) {
	return inTurn(keys, func(name string) error {
		s.begin(name)
		if err := s.call("/etcdserverpb.KV/Range"); err != nil {
			return err
		}
		return checkSize(field(field(s.reply[min(grpcPrefix, len(s.reply)):], responsePairs), pairValue), size)
	})
}

func (s *etcdSession) Close() {}

func (s *etcdSession) begin(key string) {
	s.request = append(s.request[:0], make([]byte, grpcPrefix)...)
	s.request = protowire.AppendString(protowire.AppendTag(s.request, requestKey, protowire.BytesType), key)
}

func (s *etcdSession) call(method string) error {
	binary.BigEndian.PutUint32(s.request[1:], uint32(len(s.request)-grpcPrefix))
	s.headers.Reset()
	for _, header := range [][2]string{
		{":method", "POST"}, {":scheme", "http"}, {":path", method}, {":authority", "etcd"},
		{"content-type", "application/grpc"}, {"te", "trailers"},
	} {
		_ = s.encoder.WriteField(hpack.HeaderField{Name: header[0], Value: header[1]}) // into memory
	}
	// A bufio.Writer keeps its first error for Flush.
	_ = s.framer.WriteHeaders(http2.HeadersFrameParam{StreamID: s.stream, BlockFragment: s.headers.Bytes(), EndHeaders: true})
	_ = s.framer.WriteData(s.stream, true, s.request)
	if err := s.out.Flush(); err != nil {
		return err
	}
	s.stream, s.reply = s.stream+2, s.reply[:0]
	for {
		frame, err := s.framer.ReadFrame()
		if err != nil {
			return err
		}
		if ended, err := s.take(frame); ended || err != nil {
			return err
		}
	}
}

// take handles one frame. Any acknowledgement goes out with the next request.
func (s *etcdSession) take(frame http2.Frame) (ended bool, err error) {
	switch f := frame.(type) {
	case *http2.DataFrame:
		s.reply = append(s.reply, f.Data()...)
		if s.uncredited += f.Length; s.uncredited > windowSize/2 {
			err, s.uncredited = s.framer.WriteWindowUpdate(0, s.uncredited), 0
		}
	case *http2.MetaHeadersFrame:
		if f.StreamEnded() {
			return true, grpcStatus(f.Fields)
		}
	case *http2.SettingsFrame:
		if !f.IsAck() {
			err = s.framer.WriteSettingsAck()
		}
	case *http2.PingFrame:
		if !f.IsAck() {
			err = s.framer.WritePing(true, f.Data)
		}
	case *http2.RSTStreamFrame:
		if f.ErrCode != http2.ErrCodeNo {
			err = fmt.Errorf("the server reset the call: %v", f.ErrCode)
		}
	case *http2.GoAwayFrame:
		err = fmt.Errorf("the server is going away: %v", f.ErrCode)
	}
	return false, err
}

func grpcStatus(trailers []hpack.HeaderField) error {
	var status, message string
	for _, trailer := range trailers {
		switch trailer.Name {
		case "grpc-status":
			status = trailer.Value
		case "grpc-message":
			message = trailer.Value
		}
	}
	if status != "0" {
		return fmt.Errorf("gRPC status %s: %s", status, message)
	}
	return nil
}

// field is the first field of a protobuf message with this number, or nil.
func field(message []byte, want protowire.Number) []byte {
	for len(message) > 0 {
		number, _, length := protowire.ConsumeField(message)
		if length < 0 {
			break
		}
		if number == want {
			value, _ := protowire.ConsumeBytes(message[protowire.SizeTag(number):])
			return value
		}
		message = message[length:]
	}
	return nil
}
