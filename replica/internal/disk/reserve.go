package disk

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/scarhw/scarhw/internal/vfs"
)

// The reserve is room that is held in files with no content. Each holds an inode
// as well as bytes. They are given up one at a time, so that a program which goes
// on filling the disk does not get them all at once.
const (
	reservePieces = 8
	// The reserve is an eighth of the disk, up to 32 MiB.
	piecesPerDisk = 64
	largestPiece  = 4 << 20

	// A small disk gets small segments, since only whole ones are deleted.
	segmentsPerDisk      = 32
	smallestScaledLength = 64 << 10

	// boundless is the room of a disk that does not say how much it has.
	boundless = math.MaxInt64 / 4
)

// Room is what a directory has left.
type Room struct {
	// Free leaves out the reserve, of which Reserved is held. Piece is what [Dir.SpendReserve] frees.
	Free, Reserved, Piece int64
	// Whole is whether all of the reserve is held.
	Whole bool
}

func reserveName(piece int) string { return fmt.Sprint("reserve-", piece) }

func (d *Dir) space() vfs.Space {
	space, err := d.files.Space(d.path)
	if err != nil || space.Total <= 0 {
		return vfs.Space{Total: boundless, Free: boundless}
	}
	return space
}

// scaleToDisk also finds what an earlier life left of the reserve.
func (d *Dir) scaleToDisk() {
	total := d.space().Total
	d.piece = min(max(total/piecesPerDisk, 1), largestPiece)
	d.options.SegmentSize = int(min(int64(d.options.SegmentSize), max(total/segmentsPerDisk, smallestScaledLength)))
	for d.pieces < reservePieces && d.has(reserveName(d.pieces)) {
		d.pieces++
	}
}

// Room measures the disk.
func (d *Dir) Room() Room {
	return Room{Free: d.space().Free, Reserved: int64(d.pieces) * d.piece, Piece: d.piece, Whole: d.pieces == reservePieces}
}

func (d *Dir) drawsOnReserve() bool { return d.renewed && d.pieces < reservePieces }

// Deleting reports whether files that were compacted away still take room.
func (d *Dir) Deleting() bool { return d.deleting.Load() > 0 }

// SpendReserve frees one piece of the reserve, and reports false if none is left.
func (d *Dir) SpendReserve() bool {
	if d.pieces == 0 {
		return false
	}
	d.pieces--
	_ = d.files.Remove(d.pathOf(reserveName(d.pieces))) // if it stays, the next piece is tried
	return true
}

// FillReserve takes as much of the reserve as there is room for.
func (d *Dir) FillReserve() {
	if d.renewed && d.pieces == reservePieces || d.Verify() != nil {
		return
	}
	if !d.renewed {
		d.renewed = true
		for piece := range d.pieces {
			_ = d.allocate(piece) // a copy of a directory has the names without the room
		}
	}
	for d.pieces < reservePieces && d.space().Free >= d.piece {
		if d.allocate(d.pieces) != nil {
			_ = d.files.Remove(d.pathOf(reserveName(d.pieces))) // it may not have been made
			return
		}
		d.pieces++
	}
}

// HasRoomFor tries whether so many more pieces fit. Only that shows a quota, or a lack of inodes.
func (d *Dir) HasRoomFor(pieces int) bool {
	err := d.Verify()
	for piece := reservePieces; piece < reservePieces+pieces && err == nil; piece++ {
		err = d.allocate(piece)
		defer func() { _ = d.files.Remove(d.pathOf(reserveName(piece))) }() // or the next try reuses it
	}
	return err == nil
}

func (d *Dir) allocate(piece int) error {
	file, err := d.files.OpenFile(d.pathOf(reserveName(piece)), os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return err
	}
	return errors.Join(file.Allocate(d.piece), file.Close())
}
