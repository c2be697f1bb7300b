package history

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"github.com/scarhw/scarhw/internal/textfile"
)

// parseEDN reads a series of maps, bare or in one vector or list.
func parseEDN(first []byte, lines *textfile.Lines) ([]record, error) {
	edn := ednReader{string(first), lines.Next}
	var records []record
	var closer byte
	for {
		next, err := edn.peek()
		switch {
		case err == io.EOF && closer == 0:
			return records, nil
		case err == io.EOF:
			return nil, lines.Errorf("%w", errEDNCut)
		case err != nil:
			return nil, err
		case closer == 0 && (next == '[' || next == '('):
			closer, edn.rest = closers[next], edn.rest[1:]
		case closer != 0 && next == closer:
			closer, edn.rest = 0, edn.rest[1:]
		default:
			line := lines.Number()
			r, err := edn.record()
			if _, located := errors.AsType[*textfile.Error](err); located {
				return nil, err
			} else if err != nil {
				return nil, lines.Errorf("%w", err)
			}
			r.line = line
			records = append(records, r)
		}
	}
}

func (e *ednReader) record() (record, error) {
	form, err := e.form(0)
	if err != nil {
		return record{}, err
	}
	fields, _ := form.(map[keyword]any)
	r := record{process: name(fields["process"]), kind: name(fields["type"]), f: name(fields["f"])}
	if r.process == "" || r.kind == "" || r.f == "" {
		return r, errors.New("expected a JSON object on one line, or an EDN map with :process, :type and :f")
	}
	r.value, r.hasValue = fields["value"]
	nanoseconds, _ := Text(name(fields["time"])).integer()
	r.at = time.Duration(nanoseconds)
	key, err := scalar(fields["key"])
	if key.present {
		r.key = &key.text
	}
	return r, err
}

func name(form any) string {
	if word, isKeyword := form.(keyword); isKeyword {
		return string(word)
	}
	value, _ := form.(Value)
	return value.text
}

var (
	// As in history.txt, or behind the prefix that jepsen.log gives it.
	loggedOperation = regexp.MustCompile(`^(?:.*?jepsen\.\S+(?:\s+-)?\s+)?(?:(\d+)|:(nemesis))\s+:(\S+)\s+:(\S+)\s+(.*)$`)
	loggedMessage   = regexp.MustCompile(`^(INFO|WARN|ERROR|DEBUG|\d{4}-\d\d-\d\d)`)
	hintOfOperation = regexp.MustCompile(`\s\d+\s+:[a-z]`)
)

func parseLog(line []byte) (*record, error) {
	match := loggedOperation.FindStringSubmatch(string(line))
	if match == nil {
		if loggedMessage.Match(line) && !hintOfOperation.Match(line) {
			return nil, nil
		}
		return nil, fmt.Errorf(`expected JSON, EDN or a Jepsen log line such as "3 :ok :read 1", found %.60q`, line)
	}
	r := &record{process: match[1] + match[2], kind: match[3], f: match[4], hasValue: true}
	if r.process == nemesis || r.kind == "fail" || r.kind == "info" {
		return r, nil
	}
	edn := ednReader{match[5], func() ([]byte, error) { return nil, io.EOF }}
	var err error
	r.value, err = edn.form(0)
	return r, err
}
