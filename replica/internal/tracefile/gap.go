package tracefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// A trace that lacks events could be judged as whole, or as a violation. So the place is marked
// with a line that gets no verdict. The file may be past writing by then, so a note in the data
// directory has the next life mark it too.

const noteName = "trace-gap"

func gapLine(replica int) []byte {
	return fmt.Appendf(nil, "%s\"gap\",\"replica\":%d}\n", lineStart, replica)
}

// markGap appends the line, or else writes it over the last events, which needs no more room.
func markGap(file *os.File, line []byte) error {
	if err := trim(file); err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if _, err := file.Write(line); err == nil || info.Size() < int64(len(line)) {
		return err
	}
	at, err := wholeLines(file, info.Size()-int64(len(line)))
	if err != nil {
		return err
	}
	inPlace, err := os.OpenFile(file.Name(), os.O_WRONLY, 0) // file can only append
	if err != nil {
		return err
	}
	defer func() { _ = inPlace.Close() }() // the note stands in for a mark that is lost
	if reopened, err := inPlace.Stat(); err != nil || !os.SameFile(info, reopened) {
		return errors.Join(err, errors.New("the file was replaced"))
	}
	if _, err := inPlace.WriteAt(line, at); err != nil {
		return err
	}
	return inPlace.Truncate(at + int64(len(line)))
}

// leaveNote makes an empty file, for which even a full disk tends to have room.
func leaveNote(dir string) error {
	if dir == "" {
		return nil
	}
	return os.WriteFile(filepath.Join(dir, noteName), nil, 0o600)
}

// heedNote marks the gap that an earlier life left, unless the trace has been begun anew.
func heedNote(dir string, file *os.File, line []byte) error {
	note := filepath.Join(dir, noteName)
	if _, err := os.Stat(note); dir == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		err = markGap(file, line)
	}
	if err != nil {
		return err
	}
	return os.Remove(note)
}
