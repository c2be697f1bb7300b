package sidecar

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // Redis names scripts by it
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/store/internal/resp"
)

const errNoScript = resp.Error("NOSCRIPT No matching script. Please use EVAL.")

// script is one that the back end has compiled.
type script struct {
	// declared is set if it starts with #!lua, after which it may say that it makes no writes.
	declared, noWrites bool
}

func nameOf(source []byte) string {
	sum := sha1.Sum(source) //nolint:gosec // as above
	return hex.EncodeToString(sum[:])
}

// parseShebang returns the rest of the source, with the same line numbers.
func parseShebang(source []byte) (s script, body []byte, _ error) {
	if !bytes.HasPrefix(source, []byte("#!")) {
		return s, source, nil
	}
	end := bytes.IndexByte(source, '\n')
	if end < 0 {
		return s, nil, resp.Error("ERR Invalid script shebang")
	}
	words := strings.Fields(string(source[:end]))
	if words[0] != "#!lua" {
		return s, nil, resp.Errorf("ERR Unexpected engine in script shebang: %s", words[0])
	}
	for _, word := range words[1:] {
		list, isFlags := strings.CutPrefix(word, "flags=")
		if !isFlags {
			return s, nil, resp.Errorf("ERR Unknown lua shebang option: %s", word)
		}
		for _, flag := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' }) {
			if !slices.Contains([]string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}, flag) {
				return s, nil, resp.Errorf("ERR Unexpected flag in script shebang: %s", flag)
			}
			s.noWrites = s.noWrites || flag == "no-writes"
		}
	}
	s.declared = true
	return s, source[end:], nil
}

// compile puts a script into the cache, and into the back end.
func (w *worker) compile(name string, source []byte) (*script, error) {
	if known := w.compiled[name]; known != nil {
		return known, nil
	}
	s, body, err := parseShebang(source)
	if err != nil {
		return nil, err
	}
	counted, err := countSteps(body)
	if err != nil {
		return nil, err
	}
	if err := w.ask("FCALL", "scarhw_load", "0", name, string(body), string(counted)).Err(); err != nil {
		if !strings.HasPrefix(err.Error(), "ERR Error compiling script") {
			w.fail(err)
		}
		return nil, err
	}
	w.Scripts[name], w.compiled[name] = bytes.Clone(source), &s
	return &s, nil
}

// findScript checks the words of EVAL and its kin.
func (w *worker) findScript(c *Command, args [][]byte) (name string, _ *script, keys int, err error) {
	source, byName := args[1], strings.HasPrefix(c.name, "evalsha")
	count, isNumber := resp.ParseInt(args[2])
	switch {
	case byName && len(source) != 2*sha1.Size:
		return "", nil, 0, errNoScript
	case !isNumber:
		return "", nil, 0, resp.ErrNotInteger
	case count > int64(len(args)-3):
		return "", nil, 0, resp.Error("ERR Number of keys can't be greater than number of args")
	case count < 0:
		return "", nil, 0, resp.Error("ERR Number of keys can't be negative")
	case !byName:
		name = nameOf(source)
	default:
		var known bool
		name = strings.ToLower(string(source))
		if source, known = w.Scripts[name]; !known {
			return "", nil, 0, errNoScript
		}
	}
	s, err := w.compile(name, source)
	return name, s, int(count), err
}

func digit(set bool) string {
	if set {
		return "1"
	}
	return "0"
}

func (w *worker) runScript(job *Job, c *Command, r *request) {
	name, s, keys, err := w.findScript(c, r.args)
	readOnly := strings.HasSuffix(c.name, "_ro")
	switch {
	case err != nil:
		w.refuse(job, err)
	case readOnly && s.declared && !s.noWrites:
		w.refuse(job, resp.Error("ERR Can not execute a script with write flag using *_ro command."))
	default:
		room := "unbounded"
		if job.level >= boundedLevel {
			room = strconv.FormatInt(w.room(), 10)
		}
		words := []string{digit(readOnly || s.noWrites), digit(len(w.blocked.awaited) > 0), name, room, digit(w.unsettled.scripts)}
		w.unsettled.scripts = true
		// A script's reply stays out of the digest, so that one which varies cannot stop the replicas.
		w.callLibrary("scarhw_script", r.args[3:3+keys], true, words, r.args[3+keys:], func(reply resp.Reply) { w.deliver(job, reply, false) })
	}
}

func (w *worker) manageScripts(job *Job, c *Command, args [][]byte) {
	w.answer(job, func(out *resp.Writer) {
		switch c.name {
		case "script|load":
			name := nameOf(args[2])
			if _, err := w.compile(name, args[2]); err != nil {
				out.Error(err)
			} else {
				out.BulkString(name)
			}
		case "script|exists":
			out.Array(len(args) - 2)
			for _, name := range args[2:] {
				_, known := w.Scripts[strings.ToLower(string(name))]
				out.Flag(known)
			}
		case "script|flush":
			if len(args) > 3 || len(args) == 3 && !isWord(args[2], "sync") && !isWord(args[2], "async") {
				out.Error(resp.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option"))
				return
			}
			clear(w.Scripts)
			clear(w.compiled)
			w.must("FCALL", "scarhw_forget", "0")
			out.OK()
		default:
			out.Error(resp.Error("NOTBUSY No scripts in execution right now."))
		}
	})
}
