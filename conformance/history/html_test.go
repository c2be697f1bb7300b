package history

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// view is the data in porcupine's page.
type view struct {
	Partitions []struct {
		History []struct {
			ClientID, Start, End  int
			Description, Metadata string
		}
		PartialLinearizations [][]struct{ StateDescription string }
	}
	Annotations []struct{ Tag, Description string }
}

func drawn(t *testing.T, h History) (page string, v view) {
	t.Helper()
	result, err := Check(h, patience)
	var text strings.Builder
	if err == nil {
		err = h.WriteHTML(&text, result, patience)
	}
	if err == nil {
		err = json.Unmarshal([]byte(regexp.MustCompile(`const data = (.*)`).FindStringSubmatch(text.String())[1]), &v)
	}
	if err != nil {
		t.Fatal(err)
	}
	return text.String(), v
}

func TestThePageShowsFaultsAndKeepsValuesText(t *testing.T) {
	const markup = "</script></body><img src=x>"
	var r Recorder
	r.Invoke(7, Write("k", markup)).OK(Nil)
	r.Fault("kill " + markup)
	r.Invoke(3, Read("k")).OK(Text(markup + "?"))
	page, v := drawn(t, r.History())
	if strings.Contains(page, "<img") || strings.Count(page, "</script>") != 2 {
		t.Error("a value became markup")
	}
	if state := v.Partitions[1].PartialLinearizations[0][0].StateDescription; !strings.Contains(state, "&lt;img") {
		t.Errorf("porcupine takes a state for HTML, and is given %s", state)
	}
	if a := v.Annotations; len(a) != 2 || !strings.HasSuffix(a[0].Description, "fits no order") || a[1].Description != "kill "+markup {
		t.Errorf("the marks are %+v", a)
	}
	if !strings.Contains(page, `rows = ["3","7"]`) {
		t.Error("the rows are not named after their clients")
	}
}

func TestAnUnansweredOperationHidesNoLaterOne(t *testing.T) {
	var r Recorder
	r.Invoke(1, Incr("n", 1)).Info()
	r.Invoke(1, Read("n")).OK(Int(1))
	r.Invoke(1, Read("n")).Fail()
	_, v := drawn(t, r.History())
	if bars := v.Partitions[0].History; bars[0].ClientID == bars[1].ClientID || bars[0].End <= bars[1].End {
		t.Errorf("the bars are %+v", bars)
	}
	if len(v.Annotations) != 1 || !strings.HasSuffix(v.Annotations[0].Description, "failed") {
		t.Errorf("the failed read is drawn as %+v", v.Annotations)
	}
}

func TestALongHistoryIsDrawnAroundItsFaultAndItsViolation(t *testing.T) {
	var r Recorder
	for i := range 2 * maxBars {
		if r.Invoke(0, Write("k", fmt.Sprint(i))).OK(Nil); i == maxBars {
			r.Fault("pause")
		}
	}
	r.Invoke(0, Read("k")).OK(Int(0))
	page, v := drawn(t, r.History())
	var bars []string
	for _, p := range v.Partitions {
		for _, b := range p.History {
			bars = append(bars, b.Description)
		}
	}
	for text, want := range map[string]bool{
		`read("k") -> 0`: true, fmt.Sprintf(`write("k", %d) -> ok`, maxBars): true, `write("k", 0) -> ok`: false,
	} {
		if slices.Contains(bars, text) != want {
			t.Errorf("%s: drawn is %v", text, !want)
		}
	}
	if len(bars) > maxBars+1 || !strings.Contains(page, fmt.Sprint("Drawn are ", len(bars))) {
		t.Errorf("%d bars, or the page does not say so", len(bars))
	}
}
