package results

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func TestQuantilesAreWithinABucketOfTheTruth(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var halves [2]Histogram
	var exact []time.Duration
	for i := range 10_000 {
		d := time.Duration(1e6 * math.Exp(2*random.NormFloat64()))
		halves[i%2].Add(d, 1)
		exact = append(exact, d)
	}
	slices.Sort(exact)
	halves[0].Merge(halves[1])
	for _, q := range []float64{0.01, 0.5, 0.99} {
		got, want := halves[0].Quantile(q), exact[int(q*10_000)].Seconds()
		if ratio := got / want; !(ratio > 0.95 && ratio < 1.05) {
			t.Errorf("quantile %v is %v, and should be %v", q, got, want)
		}
	}
	if got := new(Histogram).Quantile(0.5); !math.IsNaN(got) {
		t.Errorf("the median of nothing is %v", got)
	}
}

func fixture(t *testing.T) string {
	text, err := os.ReadFile("testdata/writes.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func folderOf(t *testing.T, texts ...string) string {
	dir := t.TempDir()
	for i, text := range texts {
		if err := os.WriteFile(filepath.Join(dir, string(rune('a'+i))+extension), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestFormat1ReadsAndWritesTheSameInAnyEncoding(t *testing.T) {
	text, wide := fixture(t), []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, form := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), string(wide)} {
		dir := folderOf(t, form)
		all, err := Load(dir)
		if err != nil {
			t.Fatal(err)
		}
		if tally := all[0].Samples[0].Tally; tally.Rate() != 20 || tally.Failed() != 5 || tally.Latency.Edge(0) != 0.001048576 {
			t.Errorf("read %+v", tally)
		}
		if err := all[0].Save(dir); err != nil {
			t.Fatal(err)
		}
		if saved, err := os.ReadFile(filepath.Join(dir, "writes.jsonl")); string(saved) != text {
			t.Errorf("saved %s, %v", saved, err)
		}
	}
}

func TestBadResultsAreRefusedWithTheCause(t *testing.T) {
	text := fixture(t)
	header, _, _ := strings.Cut(text, "\n")
	for want, texts := range map[string][]string{
		"holds no results":       nil,
		"is empty":               {""},
		"has 0 of its 1 samples": {header},
		"cut off":                {text[:len(text)-20]},
		"the format is 2":        {strings.Replace(text, `"format":1`, `"format":2`, 1)},
		"has no duration":        {strings.Replace(text, `"seconds":2`, `"seconds":0`, 1)},
		"two runs":               {text, text},
	} {
		if _, err := Load(folderOf(t, texts...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
