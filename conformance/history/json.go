package history

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/scarhw/scarhw/internal/textfile"
)

// Format is the version of the JSON-lines form.
const Format = 1

type jsonLine struct {
	Format  *int      `json:"format,omitempty"`
	Process jsonValue `json:"process,omitzero"`
	ID      jsonValue `json:"id,omitzero"`
	Type    string    `json:"type,omitempty"`
	F       string    `json:"f,omitempty"`
	Key     jsonValue `json:"key,omitzero"`
	Value   jsonValue `json:"value,omitzero"`
	Result  jsonValue `json:"result,omitzero"`
	Refused bool      `json:"refused,omitempty"`
	Time    *int64    `json:"time,omitempty"`

	// Jepsen's tools add these. They are ignored.
	Index json.RawMessage `json:"index,omitempty"`
	Error json.RawMessage `json:"error,omitempty"`
	Node  json.RawMessage `json:"node,omitempty"`
}

// jsonValue tells a field that is null from one that is absent.
type jsonValue struct {
	given bool
	plain any
}

func (v jsonValue) MarshalJSON() ([]byte, error) { return json.Marshal(v.plain) }

func (v *jsonValue) UnmarshalJSON(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	v.given = true
	return decoder.Decode(&v.plain)
}

func fromJSON(plain any) (any, error) {
	switch plain := plain.(type) {
	case nil:
		return nil, nil
	case []any:
		for i := range plain {
			var err error
			if plain[i], err = fromJSON(plain[i]); err != nil {
				return nil, err
			}
		}
		return plain, nil
	case json.Number:
		whole, fraction, _ := strings.Cut(plain.String(), ".")
		if strings.Trim(fraction, "0") == "" {
			return Text(whole), nil // some tools write every number with a point
		}
	case map[string]any:
		encoded, isText := plain["base64"].(string)
		raw, err := base64.StdEncoding.DecodeString(encoded)
		if !isText || len(plain) != 1 || err != nil {
			return nil, errors.New(`the only object that is a value is {"base64": "..."}`)
		}
		return Text(string(raw)), nil
	}
	return Text(fmt.Sprint(plain)), nil
}

func toJSON(v Value) any {
	switch {
	case !v.present:
		return nil
	case !utf8.ValidString(v.text):
		return map[string][]byte{"base64": []byte(v.text)}
	}
	return v.text
}

func parseJSON(text []byte) (*record, error) {
	var line jsonLine
	err := textfile.DecodeObject(text, &line)
	switch {
	case line.Format != nil && *line.Format != Format && (err == nil || *line.Format > Format):
		return nil, fmt.Errorf("the history is of format %d, and this release reads format %d", *line.Format, Format)
	case err != nil:
		return nil, err
	case line.Format != nil && !line.Process.given && line.Type == "" && line.F == "":
		return nil, nil
	case line.Process.plain == nil || line.Type == "" || line.F == "":
		return nil, errors.New(`every line needs "process", "type" and "f"`)
	}
	var scalars [4]Value
	for i, field := range []jsonValue{line.Process, line.ID, line.Key, line.Result} {
		v, err := fromJSON(field.plain)
		if err == nil {
			scalars[i], err = scalar(v)
		}
		if err != nil {
			return nil, err
		}
	}
	r := &record{process: scalars[0].text, id: scalars[1].text, result: scalars[3],
		kind: line.Type, f: line.F, refused: line.Refused, hasValue: line.Value.given}
	if scalars[2].present {
		r.key = &scalars[2].text
	}
	if line.Time != nil {
		r.timed, r.at = true, time.Duration(*line.Time)
	}
	if r.process != nemesis {
		r.value, err = fromJSON(line.Value.plain)
	}
	return r, err
}

// WriteFile is [History.Write] to a file.
func (h History) WriteFile(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(h.Write(file), file.Close())
}

// Write writes h as JSON lines.
func (h History) Write(w io.Writer) error {
	lines := map[int]jsonLine{0: {Format: new(Format)}}
	for _, op := range h.Operations {
		lines[op.Began] = op.invocation()
		if op.Ended > 0 {
			lines[op.Ended] = op.completion()
		}
	}
	for _, fault := range h.Faults {
		lines[fault.Place] = jsonLine{Process: jsonValue{true, nemesis}, Type: "info", F: fault.Text, Time: new(int64(fault.At))}
	}
	buffer := bufio.NewWriter(w)
	encoder := json.NewEncoder(buffer)
	for _, place := range slices.Sorted(maps.Keys(lines)) {
		if err := encoder.Encode(lines[place]); err != nil {
			return err
		}
	}
	return buffer.Flush()
}

func (o Operation) line(kind string, at time.Duration) jsonLine {
	return jsonLine{Process: jsonValue{true, o.Client}, ID: jsonValue{true, o.Began}, Type: kind,
		F: string(o.Request.f), Key: jsonValue{true, toJSON(Text(o.Request.key))}, Time: new(int64(at))}
}

func (o Operation) invocation() jsonLine {
	line := o.line("invoke", o.BeganAt)
	switch r := o.Request; r.f {
	case fCAS:
		line.Value = jsonValue{true, []any{toJSON(r.expect), toJSON(r.value)}}
	case fWrite, fAppend, fIncr:
		line.Value = jsonValue{true, toJSON(r.value)}
	}
	return line
}

func (o Operation) completion() jsonLine {
	line := o.line([...]string{Info: "info", OK: "ok", Refused: "ok", Fail: "fail"}[o.Outcome], o.EndedAt)
	line.Refused = o.Outcome == Refused
	switch f := o.Request.f; {
	case o.Outcome != OK || f == fWrite || f == fCAS:
	case f == fRead:
		line.Value = jsonValue{true, toJSON(o.Result)}
	case o.Result != Nil:
		line.Result = jsonValue{true, toJSON(o.Result)}
	}
	return line
}
