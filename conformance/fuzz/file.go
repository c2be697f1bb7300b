package fuzz

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/internal/textfile"
)

const (
	fileFormat  = 1
	maxFileSize = 4 << 20
)

type scheduleFile struct {
	Format int `json:"format"`
	sim.Schedule
}

// WriteSchedule saves a schedule as JSON, from which it replays on any machine.
func WriteSchedule(path string, s sim.Schedule) error {
	data, err := json.MarshalIndent(scheduleFile{fileFormat, s}, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(data, '\n'), 0o644)
}

// ReadSchedule reads what WriteSchedule wrote, and checks that it can be run.
func ReadSchedule(path string) (sim.Schedule, error) {
	file, err := os.Open(path)
	if err != nil {
		return sim.Schedule{}, err
	}
	defer func() { _ = file.Close() }()
	var text []byte
	for lines := textfile.NewLines(path, file); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return sim.Schedule{}, err
		}
		if text = append(append(text, ' '), line...); len(text) > maxFileSize {
			return sim.Schedule{}, lines.Errorf("a schedule may be at most %d bytes", maxFileSize)
		}
	}
	s, err := parseSchedule(text)
	if err != nil {
		return sim.Schedule{}, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func parseSchedule(text []byte) (sim.Schedule, error) {
	var f scheduleFile
	if len(text) == 0 {
		return f.Schedule, errors.New("the file is empty")
	}
	if err := textfile.DecodeObject(text[1:], &f); err != nil {
		return f.Schedule, fmt.Errorf("not a schedule: %w", err)
	}
	if f.Format != fileFormat {
		return f.Schedule, fmt.Errorf("its format is %d, and this release reads %d", f.Format, fileFormat)
	}
	return f.Schedule, f.Validate()
}
