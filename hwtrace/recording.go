package hwtrace

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// MaxEntries bounds the frames and ring entries of a recording, which is held in memory.
const MaxEntries = 10_000_000

// Recording is one run of one cluster.
type Recording struct {
	// Frames counts the cluster's round frames in the capture, and OtherPackets the rest.
	Frames, OtherPackets int

	setup    Card
	cards    map[popuc.ID]*rings
	messages map[messageKey]*message
	began    time.Time
	budget   budget
}

type budget int

func (b *budget) spend() error {
	if *b++; *b > MaxEntries {
		return fmt.Errorf("a recording may have at most %d frames and ring entries", MaxEntries)
	}
	return nil
}

// Read loads rings files and captures, which it tells apart by their content.
// Any may be gzipped. A directory stands for its *.rings, *.pcap and *.pcapng.
func Read(paths ...string) (*Recording, error) {
	paths, err := expand(paths)
	if err != nil {
		return nil, err
	}
	r := &Recording{cards: map[popuc.ID]*rings{}, messages: map[messageKey]*message{}}
	var captures []string
	for _, path := range paths {
		err := withFile(path, func(in *bufio.Reader) error {
			if magic, _ := in.Peek(len(ringsMagic)); string(magic) == ringsMagic {
				return r.addCard(in)
			}
			captures = append(captures, path)
			_, err := openCapture(in)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	if len(r.cards) == 0 || len(captures) == 0 {
		return nil, fmt.Errorf("a capture and the cards' rings are both needed; found %d and %d", len(captures), len(r.cards))
	}
	for _, path := range captures {
		if err := withFile(path, r.readCapture); err != nil {
			return nil, err
		}
	}
	if r.Frames == 0 {
		return nil, fmt.Errorf("%s: none of its %d packets is a round frame of cluster %#x on UDP port %d",
			captures[0], r.OtherPackets, r.setup.Cluster, r.setup.Port)
	}
	return r, nil
}

func expand(paths []string) (files []string, err error) {
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil {
			return nil, err
		} else if !info.IsDir() {
			files = append(files, path)
			continue
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			name := entry.Name()
			if filepath.Ext(name) == ".gz" {
				name = name[:len(name)-len(".gz")]
			}
			if slices.Contains([]string{".rings", ".pcap", ".pcapng"}, filepath.Ext(name)) {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
	}
	return files, nil
}

func withFile(path string, read func(*bufio.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	in := bufio.NewReader(file)
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		var unzipped *gzip.Reader
		if unzipped, err = gzip.NewReader(in); err == nil {
			in = bufio.NewReader(unzipped)
		}
	}
	if err == nil {
		err = read(in)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (r *Recording) addCard(in *bufio.Reader) error {
	card, err := readRings(in, &r.budget)
	if err != nil {
		return err
	}
	setup := card.Card
	setup.Replica = 0
	switch {
	case r.cards[card.Replica] != nil:
		return fmt.Errorf("the rings of replica %d were given twice", card.Replica)
	case len(r.cards) > 0 && !reflect.DeepEqual(setup, r.setup):
		return errors.New("this card was set up differently from the others, so it is of another run")
	}
	r.cards[card.Replica], r.setup = card, setup
	return nil
}

// turn is one replica's conduct in one instance.
type turn struct {
	place
	replica popuc.ID
	*conduct
}

// turns yields them by unit, then replica, then instance.
func (r *Recording) turns() iter.Seq[turn] {
	var all []turn
	for id, card := range r.cards {
		for p, c := range card.instances {
			all = append(all, turn{p, id, c})
		}
	}
	slices.SortFunc(all, func(a, b turn) int {
		return cmp.Or(cmp.Compare(a.unit, b.unit), cmp.Compare(a.replica, b.replica), cmp.Compare(a.instance, b.instance))
	})
	return slices.Values(all)
}

func (r *Recording) messageKeys() []messageKey {
	return slices.SortedFunc(maps.Keys(r.messages), func(a, b messageKey) int {
		return cmp.Or(cmp.Compare(a.instance, b.instance), cmp.Compare(a.unit, b.unit),
			cmp.Compare(a.round, b.round), cmp.Compare(a.from, b.from))
	})
}
