package itf

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// heading matches what comes before a state, or ends a behaviour in a loop.
var heading = regexp.MustCompile(`(?m)^(?:` +
	`State \d+:(?: <(\w*).*>)?$|Error: .* by the initial state:$|` + // TLC's counterexample or dump
	`(?:\\\* <(\w*).*>\n)?STATE_\d+ ==|` + // TLC's simulation
	`State\d+ ==|(ConstInit) ==|` + // Apalache's counterexample
	`State \d+: (Stuttering)|Back to state (\d+))`)

func readPrinted(text string) (trace *Trace, line int, err error) {
	trace = &Trace{Loop: -1}
	for _, match := range heading.FindAllStringSubmatchIndex(text, -1) {
		group := func(i int) string { return text[max(match[2*i], 0):max(match[2*i+1], 0)] }
		p := parser{rest: text[match[1]:]}
		switch {
		case group(3) != "":
			if !p.take("TRUE") {
				trace.Constants = p.conjunction()
			}
		case group(4) != "":
			trace.Loop = len(trace.States) - 1
		case group(5) != "":
			number, _ := strconv.Atoi(group(5)) // too large is refused below
			if trace.Loop = number - 1; number < 1 || number > len(trace.States) {
				p.fail(fmt.Errorf("the loop starts at state %d of %d", number, len(trace.States)))
			}
		default:
			trace.add(p.conjunction(), cmp.Or(group(1), group(2)))
			if p.rest != "" && text[len(text)-len(p.rest)-1] != '\n' {
				p.missing("the end of the line")
			}
		}
		if p.err != nil {
			return nil, lineAt(text, len(text)-p.leftAtErr), p.err
		}
	}
	return trace, 0, nil
}

func (t *Trace) add(vars Func, action string) {
	has := func(record Func, variable Pair) bool { return record.Field(string(variable.Key.(Str))) != nil }
	// Apalache repeats the constants in each state.
	vars = slices.DeleteFunc(vars, func(variable Pair) bool { return has(t.Constants, variable) })
	if len(t.States) == 0 {
		action = ""
	} else if before := t.States[len(t.States)-1].Vars; action != "" && len(vars) < len(before) {
		// With -difftrace, TLC prints only what a step changed.
		unchanged := slices.DeleteFunc(slices.Clone(before), func(variable Pair) bool { return has(vars, variable) })
		vars, _ = newFunc(append(vars, unchanged...)) // no name is in both
	}
	t.States = append(t.States, State{vars, action})
}

// parser reads TLA+ constants. After its first error it finds only the end of the text.
type parser struct {
	rest      string
	depth     int
	spanned   int
	err       error
	leftAtErr int
}

// maxSpanned bounds the integers that the intervals of one state stand for.
const maxSpanned = 1 << 12

func (p *parser) fail(err error) {
	if p.err == nil && err != nil {
		p.err, p.leftAtErr, p.rest = err, len(p.rest), ""
	}
}

func (p *parser) missing(what string) {
	found, _, _ := strings.Cut(p.rest, "\n")
	p.fail(fmt.Errorf("expected %s, found %.40q", what, found))
}

func (p *parser) take(token string) (found bool) {
	p.rest, found = strings.CutPrefix(strings.TrimLeft(p.rest, " \t\n"), token)
	return found
}

func (p *parser) need(token string) {
	if !p.take(token) {
		p.missing(token)
	}
}

func nameLength(text string) int {
	return len(text) - len(strings.TrimLeftFunc(text, func(r rune) bool {
		return r == '_' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
	}))
}

func (p *parser) word() (word string) {
	p.take("")
	length := nameLength(p.rest)
	if length == 0 {
		p.missing("a name or a value")
	}
	word, p.rest = p.rest[:length], p.rest[length:]
	return word
}

func (p *parser) conjunction() Func {
	p.take(`/\`)
	return p.fields("=", `/\`)
}

func (p *parser) fields(binder, separator string) Func {
	var pairs []Pair
	for more := true; more; more = p.take(separator) {
		name := Str(p.word())
		p.need(binder)
		pairs = append(pairs, Pair{name, p.value()})
	}
	return p.checked(newFunc(pairs))
}

func (p *parser) checked(f Func, err error) Func {
	p.fail(err)
	return f
}

func (p *parser) value() Value {
	first := p.operand()
	switch {
	case p.take(".."):
		return p.interval(first, p.operand())
	case p.take(":>"):
		pairs := []Pair{{first, p.operand()}}
		for p.take("@@") {
			key := p.operand()
			p.need(":>")
			pairs = append(pairs, Pair{key, p.operand()})
		}
		return p.checked(newFunc(pairs))
	}
	return first
}

func (p *parser) interval(first, last Value) (set Set) {
	low, lowIsInt := first.(Int)
	high, highIsInt := last.(Int)
	if !lowIsInt || !highIsInt {
		p.fail(fmt.Errorf("%.60v..%.60v is not an interval", first, last))
	}
	for i := low; i <= high && p.err == nil; i++ {
		if p.spanned++; p.spanned > maxSpanned {
			p.fail(fmt.Errorf("the intervals of a state span more than %d integers", maxSpanned))
		}
		set = append(set, i)
	}
	return set
}

func (p *parser) operand() Value {
	if p.depth++; p.depth > maxDepth {
		p.fail(errTooDeep)
	}
	defer func() { p.depth-- }()
	switch {
	case p.take("{"):
		return NewSet(p.list("}")...)
	case p.take("<<"):
		return newTuple(p.list(">>"))
	case p.take("["):
		defer p.need("]")
		return p.fields("|->", ",")
	case p.take("("):
		defer p.need(")")
		return p.value()
	case p.take("SetAsFun("):
		defer p.need(")")
		p.need("{")
		return p.checked(funcOfPairs(p.list("}")))
	}
	return p.literal()
}

func (p *parser) list(end string) (elements []Value) {
	if p.take(end) {
		return nil
	}
	for more := true; more; more = p.take(",") {
		elements = append(elements, p.value())
	}
	p.need(end)
	return elements
}

func (p *parser) literal() Value {
	if strings.HasPrefix(p.rest, `"`) {
		quoted, err := strconv.QuotedPrefix(p.rest)
		if err != nil {
			p.missing("a whole string")
			return Str("")
		}
		p.rest = p.rest[len(quoted):]
		text, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
		return Str(text)
	}
	sign := ""
	if p.take("-") {
		sign = "-"
	}
	switch word := sign + p.word(); {
	case word == "TRUE", word == "FALSE":
		return Bool(word == "TRUE")
	case strings.Trim(word, "0123456789") != "" && sign == "":
		return Str(word)
	default:
		n, err := intOf(word)
		p.fail(err)
		return cmp.Or(n, Value(Int(0)))
	}
}
