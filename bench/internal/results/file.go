package results

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/scarhw/scarhw/internal/textfile"
)

const (
	format    = 1
	extension = ".jsonl"
)

// header is a file's first line. Each further line is a Sample.
type header struct {
	Format     int        `json:"format"`
	Samples    int        `json:"samples"`
	Experiment Experiment `json:"experiment"`
}

// Save replaces this experiment's file in a folder, and leaves the others.
func (e *Experiment) Save(dir string) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	err := encoder.Encode(header{format, len(e.Samples), *e})
	for _, sample := range e.Samples {
		err = errors.Join(err, encoder.Encode(sample))
	}
	path := filepath.Join(dir, e.Name+extension)
	if err = errors.Join(err, os.WriteFile(path+".partial", text.Bytes(), 0o644)); err != nil {
		return err
	}
	return os.Rename(path+".partial", path)
}

// Load reads a folder's experiments, the oldest first.
func Load(dir string) ([]*Experiment, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var all []*Experiment
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != extension {
			continue
		}
		e, err := loadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(all, func(other *Experiment) bool { return other.Name == e.Name }) {
			return nil, fmt.Errorf("%s holds two runs of the experiment %q; keep one", dir, e.Name)
		}
		all = append(all, e)
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s holds no results (*%s)", dir, extension)
	}
	slices.SortStableFunc(all, func(a, b *Experiment) int { return a.Began.Compare(b.Began) })
	return all, nil
}

func loadFile(path string) (*Experiment, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	lines := textfile.NewLines(path, file)
	var h header
	switch err := decodeLine(lines, &h); {
	case err == io.EOF:
		return nil, fmt.Errorf("%s is empty", path)
	case err != nil:
		return nil, err
	case h.Format != format:
		return nil, lines.Errorf("the format is %d, and this build reads %d", h.Format, format)
	}
	for e := &h.Experiment; ; {
		var sample Sample
		switch err := decodeLine(lines, &sample); {
		case err == io.EOF && len(e.Samples) != h.Samples:
			return nil, fmt.Errorf("%s has %d of its %d samples", path, len(e.Samples), h.Samples)
		case err == io.EOF:
			return e, nil
		case err != nil:
			return nil, err
		case sample.Tally.Seconds <= 0:
			return nil, lines.Errorf("the sample has no duration")
		}
		e.Samples = append(e.Samples, sample)
	}
}

func decodeLine(lines *textfile.Lines, into any) error {
	line, err := lines.Next()
	if err != nil {
		return err
	}
	if err := textfile.DecodeObject(line, into); err != nil {
		return lines.Errorf("%w", err)
	}
	return nil
}
