package transport

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/tls"
	"encoding/binary"

	"github.com/scarhw/scarhw/popuc"
)

// A sealed datagram is its sender (1), a counter (8), and the frame under AES-256-GCM.
const (
	sealHeader   = 9
	sealOverhead = sealHeader + 16
	sealLabel    = "EXPERIMENTAL scarHW datagrams 1"
	// A key is retired, with its session, well inside GCM's limits for 1.5 kB messages.
	sealLifetime = 1 << 28
)

// seal protects the datagrams of one session, which go one way only.
type seal struct {
	aead  cipher.AEAD
	nonce [12]byte
	// counter is the last one sent, or the highest accepted. Bit i of seen is counter-i.
	counter, seen uint64
}

func newSeal(conn *tls.Conn) (*seal, error) {
	state := conn.ConnectionState()
	key, err := state.ExportKeyingMaterial(sealLabel, nil, 32)
	if err != nil {
		return nil, err
	}
	return sealWith(key)
}

func sealWith(key []byte) (*seal, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &seal{aead: aead}, err
}

func (s *seal) close(dst []byte, from popuc.ID, frame []byte) []byte {
	s.counter++
	binary.LittleEndian.PutUint64(s.nonce[:], s.counter)
	return s.aead.Seal(binary.LittleEndian.AppendUint64(append(dst, byte(from)), s.counter), s.nonce[:], frame, nil)
}

// open decrypts in place. It returns nil for a datagram that is forged, repeated or too old to tell.
func (s *seal) open(datagram []byte) []byte {
	if len(datagram) < sealOverhead {
		return nil
	}
	counter := binary.LittleEndian.Uint64(datagram[1:])
	if age := s.counter - counter; counter <= s.counter && (age >= 64 || s.seen>>age&1 == 1) {
		return nil
	}
	binary.LittleEndian.PutUint64(s.nonce[:], counter)
	frame, err := s.aead.Open(datagram[sealHeader:sealHeader], s.nonce[:], datagram[sealHeader:], nil)
	if err != nil {
		return nil
	}
	if counter > s.counter {
		s.seen, s.counter = s.seen<<(counter-s.counter), counter
	}
	s.seen |= 1 << (s.counter - counter)
	return frame
}
