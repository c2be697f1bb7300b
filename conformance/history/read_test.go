package history

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func TestAWrittenHistoryReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		want := randomHistory(random, true)
		var file bytes.Buffer
		if err := want.Write(&file); err != nil {
			t.Fatal(err)
		}
		got, err := Parse("f", bytes.NewReader(file.Bytes()))
		for i := range got.Operations {
			got.Operations[i].Line = 0
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%v\n%s\n%+v\n%+v", err, file.Bytes(), got, want)
		}
	}
}

var sameRun = map[string]string{
	"JSON": `{"process":0,"type":"invoke","f":"write","value":1}
{"process":1,"type":"invoke","f":"cas","value":[1,2]}
{"process":"nemesis","type":"info","f":"start","value":{"cut":[1]}}
{"process":0,"type":"ok","f":"write","value":"1"}
{"process":1,"type":"info","f":"cas","error":"timeout"}
{"process":0,"type":"invoke","f":"read"}
{"process":0,"type":"ok","f":"read","value":2}`,
	"JSON, one client after the other": `{"format":1}
{"process":0,"type":"invoke","f":"write","value":1,"time":1}
{"process":0,"type":"ok","f":"write","time":4}
{"process":0,"type":"invoke","f":"read","time":6}
{"process":0,"type":"ok","f":"read","value":2,"time":7}
{"format":1}
{"process":1,"type":"invoke","f":"cas","value":[1.0,2],"time":2}
{"process":1,"type":"info","f":"cas","time":5}
{"process":"nemesis","type":"info","f":"start","time":3}`,
	"log": "INFO  jepsen.core - Worker 0 starting\n" +
		"INFO  jepsen.util - 0\t:invoke\t:write\t1\n" +
		"INFO [2024-01-02 03:04:05,678] jepsen worker 1 - jepsen.util 1\t:invoke\t:cas\t[1 2]\n" +
		"INFO  jepsen.util - :nemesis\t:info\t:start\t\"Cut off {:n1 #{:n2}}\"\n" +
		"0\t:ok\t:write\t1\n1   :info   :cas    :timed-out\n0\t:invoke\t:read\tnil\n0\t:ok\t:read\t2",
	"EDN": `{:type :invoke, :f :write, :value 1, :process 0, :time 10, :index 0}
#jepsen.history.Op{:type :invoke, :f :cas, :value [1 2], :process 1}
{:type :info, :f :start, :value [:isolated {"n1" #{"n2"}}], :process :nemesis}
{:type :ok, :f :write, :value 1, :process 0}
{:type :info, :f :cas, :value [1 2], :process 1, :error [:timeout "a \"} b"]}
{:type :invoke, :f :read, :value nil, :process 0}
{:type :ok, :f :read, :value 2, :process 0}`,
	"EDN in a vector": `; a comment
[{:type :invoke :f :write
  :value 1 :process 0} {:type :invoke :f :cas :value (1 2) :process 1}
 {:type :info :f :start :process :nemesis} {:type :ok :f :write :value 1 :process 0}
 {:type :info :f :cas :process 1} {:type :invoke :f :read :process 0} {:type :ok :f :read :value 2 :process 0}]`,
}

func outline(t *testing.T, text string) string {
	t.Helper()
	h, err := Parse("f", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	var parts []string
	for _, op := range h.Operations {
		parts = append(parts, fmt.Sprintf("%d %v %d-%d", op.Client, op, op.Began, op.Ended))
	}
	for _, fault := range h.Faults {
		parts = append(parts, fmt.Sprint(fault.Text, " ", fault.Place))
	}
	return strings.Join(parts, "; ")
}

func TestEveryFormReadsTheSame(t *testing.T) {
	const want = `0 write("", 1) -> ok 1-4; 1 cas("", 1, 2) -> no answer 2-5; 0 read("") -> 2 6-7; start 3`
	for name, text := range sameRun {
		for _, text := range []string{text, "\ufeff\r\n" + strings.ReplaceAll(text, "\n", "\r\n\r\n")} {
			if got := outline(t, text); got != want {
				t.Errorf("%s: %s", name, got)
			}
		}
	}
}

func TestJepsensIndependentKeys(t *testing.T) {
	got := outline(t, "0 :invoke :cas [7 [nil 2]]\n0 :ok :cas [7 [nil 2]]\n0 :invoke :read [8 nil]\n0 :ok :read [8 3]")
	if want := `0 cas("7", nil, 2) -> ok 1-2; 0 read("8") -> 3 3-4`; got != want {
		t.Error(got)
	}
}

func TestFaultsNameFileLineAndCause(t *testing.T) {
	const read = `{"process":0,"type":"invoke","f":"read","key":"a"}` + "\n"
	for text, want := range map[string]string{
		"\n":                     "f: the history is empty",
		"[\n{\n\"process\": 0}]": "f:3: a JSON history must have one whole object on each line",
		`{"format":"1"}`:         `f:1: field "format" cannot be`,
		"hello":                  "f:1: expected JSON, EDN or a Jepsen log line",
		`{"format":2,"novel":1}`: "f:1: the history is of format 2",
		read + read:              "f:2: process 0 is still in its operation of line 1",
		read + read[:20]:         "f:2: the line is cut off",
		read + `{"process":0,"type":"ok","f":"read","vlaue":1}`:           `f:2: unknown field "vlaue"`,
		read + `{"process":0,"type":"ok","f":"read"}`:                     "f:2: the read has no value",
		read + `{"process":0,"type":"ok","f":"read","key":"b","value":1}`: "f:2: this ok does not match its invocation at line 1",
		read + `{"process":0,"type":"ok","f":"read","value":[1]}`:         "f:2: a key or value must be",
		read + `{"process":0,"type":"ok","f":"read","refused":true}`:      "f:2: only a cas or an incr",
		read + `{"process":0,"type":"fail","f":"read","time":1}`:          `f:2: give "time" on every line or on none`,
		read + `{"process":0,"type":"done","f":"read"}`:                   `f:2: unknown type "done"`,
		read + `{"type":"ok","f":"read"}`:                                 `f:2: every line needs`,
		"1 :ok :read 1":                                                   "f:1: process 1 has no operation under way",
		"1 :invoke :enqueue 1":                                            `f:1: unknown function "enqueue"`,
		"1 :invoke :cas 1":                                                "f:1: the value of a cas must be",
		"1 :invoke :incr 1.5":                                             "f:1: the value of an incr must be",
		"1 :invoke :write 1\n1 :ok :write 2":                              "f:2: this ok does not match",
		"INFO  jepsen.util - 1\t:ok\t:re":                                 "f:1: expected JSON, EDN or a Jepsen log line",
		"[{:process 1 :type :invoke :f :read}\n":                          "f:1: the text is cut off",
		"{:process 1\n:type}":                                             "f:2: malformed EDN",
		"{:value " + strings.Repeat("[", 1000):                            "f:1: the EDN is nested more than",
	} {
		if _, err := Parse("f", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: want %q, got %v", text, want, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range sameRun {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse("f", strings.NewReader(text)); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
