package keyspace

import (
	"bytes"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// NoDeadline is the deadline of a key that never expires.
const NoDeadline = 0

// Entry is a key with its value. A change to the key may replace its Entry.
type Entry struct {
	key      string
	keyHash  uint64
	text     []byte
	hash     *Hash // nil for a string
	deadline int64
	revision uint64 // of its last change
	epoch    uint64 // in which it was made
	valueSum uint64
	// sharedAt is the revision from which text has been an earlier entry's too, or 0 if it is not.
	sharedAt uint64
}

// Key returns the key's name.
func (e *Entry) Key() string { return e.key }

// Text returns a string's bytes, which are valid until the key changes. A
// missing key, nil, reads as empty.
func (e *Entry) Text() []byte {
	if e == nil {
		return nil
	}
	return e.text
}

// Hash returns nil unless the entry holds a hash.
func (e *Entry) Hash() *Hash {
	if e == nil {
		return nil
	}
	return e.hash
}

// Deadline returns the last Unix millisecond in which the key lives, or NoDeadline.
func (e *Entry) Deadline() int64 {
	if e == nil {
		return NoDeadline
	}
	return e.deadline
}

// Expired reports whether the deadline lies before now.
func (e *Entry) Expired(now int64) bool { return e.deadline != NoDeadline && e.deadline < now }

// sum is the entry's term in the digest.
func (e *Entry) sum() uint64 {
	kind := uint64(kindString)
	if e.hash != nil {
		kind = kindHash
	}
	return combine(combine(e.keyHash, e.valueSum), combine(kind, uint64(e.deadline)))
}

// combine hashes an ordered pair, with SplitMix64's finalizer.
func combine(a, b uint64) uint64 { return mix(mix(a+0x9e3779b97f4a7c15) + b) }

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// textSum sums the blocks of text that overlap [from, to), so that APPEND and
// SETBIT need not hash a whole large value again.
func textSum(text []byte, from, to int) (sum uint64) {
	const block = 4096
	for at := from - from%block; at < min(to, len(text)); at += block {
		sum += combine(uint64(at), xxhash.Sum64(text[at:min(at+block, len(text))]))
	}
	return sum
}

func (e *Entry) setText(text []byte) {
	// Reuse the buffer, unless that would pin much more than the value needs.
	if e.sharedAt != 0 || cap(e.text) > len(text)+len(text)/4+16 {
		e.text, e.sharedAt = nil, 0
	}
	e.text, e.hash = append(e.text[:0], text...), nil
	e.valueSum = textSum(e.text, 0, len(e.text))
}

func (e *Entry) writeAt(offset int, data []byte) {
	if e.sharedAt != 0 {
		e.text, e.sharedAt = bytes.Clone(e.text), 0
	}
	size, from, to := len(e.text), min(offset, len(e.text)), offset+len(data)
	e.valueSum -= textSum(e.text, from, to)
	if to > size {
		e.text = slices.Grow(e.text, to-size)[:to]
		clear(e.text[size:])
	}
	copy(e.text[offset:], data)
	e.valueSum += textSum(e.text, from, to)
}

func (e *Entry) copyValue(from *Entry) {
	e.shareValue(from, 0)
	e.text = bytes.Clone(e.text)
}

// shareValue leaves a string to be copied when it is written to, which a new deadline does not do.
func (e *Entry) shareValue(from *Entry, revision uint64) {
	e.text, e.hash, e.valueSum, e.sharedAt = from.text, nil, from.valueSum, revision
	if from.hash != nil {
		e.hash = &Hash{fields: from.hash.fields.clone(), added: from.hash.added, size: from.hash.size}
	}
}
