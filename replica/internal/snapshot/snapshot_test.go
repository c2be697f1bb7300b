package snapshot

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/scarhw/scarhw/replica/internal/format"
)

func encode(t testing.TB, head Head, state []byte) []byte {
	var out bytes.Buffer
	if err := Write(&out, head, bytes.NewReader(state)); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func decode(data []byte) (Head, []byte, error) {
	head, reader, err := Open(bytes.NewReader(data))
	if err != nil {
		return head, nil, err
	}
	state, err := io.ReadAll(reader)
	return head, state, err
}

func TestSizesAroundAChunkComeBack(t *testing.T) {
	for _, checkpoint := range []int{0, 1, chunkSize, chunkSize + 1} {
		for _, size := range []int{0, 1, chunkSize - 1, chunkSize, 2*chunkSize + 1} {
			head, state := Head{7, bytes.Repeat([]byte{1}, checkpoint)}, bytes.Repeat([]byte{2}, size)
			gotHead, got, err := decode(encode(t, head, state))
			if err != nil || gotHead.Instance != 7 || !bytes.Equal(gotHead.Checkpoint, head.Checkpoint) || !bytes.Equal(got, state) {
				t.Errorf("%d and %d bytes came back as %d and %d: %v", checkpoint, size, len(gotHead.Checkpoint), len(got), err)
			}
		}
	}
}

func TestEveryFlipAndCutIsDamageAndYieldsNoBadByte(t *testing.T) {
	state := []byte("the state")
	data := encode(t, Head{7, []byte("checkpoint")}, state)
	for bit := range 8 * len(data) {
		flipped := bytes.Clone(data)
		flipped[bit/8] ^= 1 << (bit % 8)
		for _, bad := range [][]byte{flipped, data[:bit/8]} {
			if _, got, err := decode(bad); !errors.Is(err, format.ErrDamaged) || !bytes.HasPrefix(state, got) {
				t.Fatalf("at bit %d it read %q, and the error %v", bit, got, err)
			}
		}
	}
}

func TestAMissingChunkIsDamage(t *testing.T) {
	data, start := encode(t, Head{}, make([]byte, 3*chunkSize)), format.HeaderSize(2)
	if _, _, err := decode(append(data[:start], data[start+lengthSize+chunkSize+format.SumSize:]...)); !errors.Is(err, format.ErrDamaged) {
		t.Errorf("the error is %v", err)
	}
}

func FuzzSnapshot(f *testing.F) {
	f.Add(encode(f, Head{7, []byte("checkpoint")}, []byte("state")))
	f.Add(format.Header(magic, 1, 1<<63))
	f.Fuzz(func(t *testing.T, data []byte) {
		head, state, err := decode(data)
		if err != nil && !errors.Is(err, format.ErrDamaged) && !errors.Is(err, format.ErrLater) {
			t.Fatal(err)
		}
		if len(head.Checkpoint)+len(state) > len(data) {
			t.Fatal("more came out than went in")
		}
		if _, again, err := decode(encode(t, head, data)); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("as a state, the input did not come back: %v", err)
		}
	})
}
