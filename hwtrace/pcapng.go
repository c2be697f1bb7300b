package hwtrace

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
)

const (
	maxBlock = 16 << 20
	// The least block is its type and its length twice.
	leastBlock = 12

	blockPacket, blockSimplePacket, blockEnhancedPacket = 2, 3, 6
)

// blockGuard passes on a pcapng file in whole blocks of sound lengths. By
// itself gopacket allocates whatever a length claims, and may take a file that
// is cut short for a complete one.
type blockGuard struct {
	in    *bufio.Reader
	order binary.ByteOrder
	rest  []byte
	err   error
}

func (g *blockGuard) Read(into []byte) (int, error) {
	if len(g.rest) == 0 && g.err == nil {
		g.rest, g.err = g.block()
	}
	n := copy(into, g.rest)
	g.rest = g.rest[n:]
	return n, g.err
}

func (g *blockGuard) block() ([]byte, error) {
	start, err := g.in.Peek(leastBlock)
	if len(start) == 0 {
		return nil, err
	} else if err != nil {
		return nil, io.ErrUnexpectedEOF
	}
	if string(start[:4]) == pcapngMagic {
		g.order = binary.LittleEndian
		if start[8] == 0x1a {
			g.order = binary.BigEndian
		}
	}
	kind, size := g.order.Uint32(start), g.order.Uint32(start[4:])
	if size < leastBlock || size > maxBlock {
		return nil, fmt.Errorf("a block of %d bytes is outside %d to %d", size, leastBlock, maxBlock)
	}
	block := make([]byte, size)
	if _, err := io.ReadFull(g.in, block); err != nil {
		return nil, io.ErrUnexpectedEOF
	}
	lengthAt, isPacket := map[uint32]uint32{blockPacket: 20, blockSimplePacket: 8, blockEnhancedPacket: 20}[kind]
	if isPacket && (size < lengthAt+8 || g.order.Uint32(block[lengthAt:]) > snapLength) {
		return nil, fmt.Errorf("a packet is longer than %d bytes, or its block is too short", snapLength)
	}
	return block, nil
}
