package snapshot

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestMendPutsBackOneBitInEachChunkAndNeverTwo(t *testing.T) {
	var sound bytes.Buffer
	if err := Write(&sound, Head{Instance: 3, Checkpoint: []byte("ledger")}, strings.NewReader(strings.Repeat("state", chunkSize/2))); err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		data, offset, mask := bytes.Clone(sound.Bytes()), 100+random.IntN(chunkSize-200), byte(1)<<random.IntN(8)
		data[offset] ^= mask
		data[offset+chunkSize] ^= mask
		if mended := Mend(data); mended != 2 || !bytes.Equal(data, sound.Bytes()) {
			t.Fatalf("with bytes %d and %d flipped, it mended %d", offset, offset+chunkSize, mended)
		}
		data[offset] ^= mask
		data[offset+1+random.IntN(90)] ^= mask
		if mended := Mend(data); mended != 0 {
			t.Fatalf("it took two flips near byte %d for one", offset)
		}
	}
}
