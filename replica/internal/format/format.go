// Package format is what every stored file shares: a preamble that names its
// kind and version, a checksum, and the two ways in which it can be unreadable.
package format

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

const (
	// Version is the newest format that this release reads. Only an identity is ever written in it.
	Version = 2
	// FirstVersion is the format of every other file.
	FirstVersion = 1
	// PreambleSize covers the magic (8), the version (4) and their checksum (4).
	// No version may change these, so that a later one is never taken for damage.
	PreambleSize = 16
	// SumSize is the size of a checksum.
	SumSize = 4

	magicSize = 8
)

var (
	// ErrDamaged marks bytes that no release wrote.
	ErrDamaged = errors.New("damaged")
	// ErrLater marks bytes that a later release wrote.
	ErrLater = errors.New("written by a later release")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Damaged returns an error that matches ErrDamaged.
func Damaged(text string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(text, args...))
}

// Sum continues a CRC-32C.
func Sum(sum uint32, data []byte) uint32 { return crc32.Update(sum, castagnoli, data) }

// Seal appends the checksum of data to it.
func Seal(data []byte) []byte { return binary.LittleEndian.AppendUint32(data, Sum(0, data)) }

func sealed(data []byte) bool {
	end := len(data) - SumSize
	return Sum(0, data[:end]) == binary.LittleEndian.Uint32(data[end:])
}

// Header is a preamble, and then the fields with a checksum of their own.
func Header(magic string, fields ...uint64) []byte { return HeaderAt(FirstVersion, magic, fields...) }

// HeaderAt is a Header of the given version.
func HeaderAt(version uint32, magic string, fields ...uint64) []byte {
	data := append(make([]byte, 0, HeaderSize(len(fields))), magic...)
	data = Seal(binary.LittleEndian.AppendUint32(data, version))
	for _, field := range fields {
		data = binary.LittleEndian.AppendUint64(data, field)
	}
	return binary.LittleEndian.AppendUint32(data, Sum(0, data[PreambleSize:]))
}

// VersionOf is the version of a header that has been read.
func VersionOf(header []byte) uint32 { return binary.LittleEndian.Uint32(header[magicSize:]) }

// HeaderSize is the size of a Header with that many fields.
func HeaderSize(fields int) int { return PreambleSize + 8*fields + SumSize }

// ReadHeader fills fields from the Header that data starts with.
func ReadHeader(data []byte, magic string, fields ...*uint64) error {
	return ReadHeaderUpTo(FirstVersion, data, magic, fields...)
}

// ReadHeaderUpTo is ReadHeader for a file whose fields are the same in each version up to newest.
func ReadHeaderUpTo(newest uint32, data []byte, magic string, fields ...*uint64) error {
	if len(data) < PreambleSize || string(data[:len(magic)]) != magic || !sealed(data[:PreambleSize]) {
		return Damaged("it does not start with %q and a version", magic)
	}
	if version := VersionOf(data); version > newest {
		return fmt.Errorf("%w: its format is %d, and this release reads up to %d", ErrLater, version, newest)
	}
	size := HeaderSize(len(fields))
	if len(data) < size || !sealed(data[PreambleSize:size]) {
		return Damaged("its header fails its checksum")
	}
	for i, field := range fields {
		*field = binary.LittleEndian.Uint64(data[PreambleSize+8*i:])
	}
	return nil
}
