package engine

import (
	"bytes"
	"fmt"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/zeebo/xxh3"
)

// setOption is a word that SET and its kin take after their fixed arguments.
type setOption uint16

const (
	optNX setOption = 1 << iota
	optXX
	optIfEq
	optIfNe
	optIfDigestEq
	optIfDigestNe
	optEX
	optPX
	optEXAT
	optPXAT
	optKeepTTL
	optPersist
	optGet

	comparisons   = optIfEq | optIfNe | optIfDigestEq | optIfDigestNe
	conditions    = optNX | optXX | comparisons
	timeOptions   = optEX | optPX | optEXAT | optPXAT
	expiryOptions = timeOptions | optKeepTTL | optPersist
)

// In the order of the constants.
var setOptionNames = []string{
	"nx", "xx", "ifeq", "ifne", "ifdeq", "ifdne", "ex", "px", "exat", "pxat", "keepttl", "persist", "get",
}

func setOptionNamed(name []byte) setOption {
	for i, known := range setOptionNames {
		if resp.Is(name, known) {
			return 1 << i
		}
	}
	return 0
}

type setOptions struct {
	given    setOption
	expected []byte // the argument of a comparison
	time     []byte // the argument of a time option
}

func (o setOptions) has(options setOption) bool { return o.given&options != 0 }

// parseSetOptions allows one condition and one way to expire; each may be repeated.
func parseSetOptions(args [][]byte, allowed setOption) (o setOptions, err error) {
	for ; len(args) > 0; args = args[1:] {
		option := setOptionNamed(args[0]) & allowed
		switch {
		case option == 0,
			option&conditions != 0 && o.has(conditions&^option),
			option&expiryOptions != 0 && o.has(expiryOptions&^option),
			option&(comparisons|timeOptions) != 0 && len(args) < 2:
			return o, resp.ErrSyntax
		case option&comparisons != 0:
			o.expected, args = args[1], args[1:]
		case option&timeOptions != 0:
			o.time, args = args[1], args[1:]
		}
		o.given |= option
	}
	return o, nil
}

// deadline returns NoDeadline if there is no time option.
func (o setOptions) deadline(c *call) (int64, error) {
	if !o.has(timeOptions) {
		return keyspace.NoDeadline, nil
	}
	amount, err := parseInt(o.time)
	if err != nil {
		return 0, err
	}
	if amount <= 0 {
		return 0, c.invalidExpireTime()
	}
	return c.deadlineOf(amount, timeForm{seconds: o.has(optEX | optEXAT), relative: o.has(optEX | optPX)})
}

// permits reports whether the condition, if any, holds of a key.
func (o setOptions) permits(e *keyspace.Entry) (bool, error) {
	switch {
	case !o.has(conditions):
		return true, nil
	case e == nil:
		return o.has(optNX | optIfNe | optIfDigestNe), nil
	case !o.has(comparisons):
		return o.has(optXX), nil
	case e.Hash() != nil:
		return false, errWrongType
	case o.has(optIfEq | optIfNe):
		return bytes.Equal(e.Text(), o.expected) == o.has(optIfEq), nil
	case len(o.expected) != 16:
		return false, resp.Error("ERR must be exactly 16 hexadecimal characters")
	}
	return resp.Is(o.expected, digestOf(e)) == o.has(optIfDigestEq), nil
}

func digestOf(e *keyspace.Entry) string { return fmt.Sprintf("%016x", xxh3.Hash(e.Text())) }

func set(c *call, args [][]byte) error {
	o, err := parseSetOptions(args[3:], ^optPersist)
	if err != nil {
		return err
	}
	return c.set(args[1], args[2], o)
}

func (c *call) set(key, value []byte, o setOptions) error {
	deadline, err := o.deadline(c)
	if err != nil {
		return err
	}
	e := c.find(key)
	if o.has(optGet) && e.Hash() != nil {
		return errWrongType
	}
	permitted, err := o.permits(e)
	switch {
	case err != nil:
		return err
	case o.has(optGet):
		c.replyText(e)
	case permitted:
		c.out.OK()
	default:
		c.out.Null()
	}
	if o.has(optKeepTTL) {
		deadline = e.Deadline()
	}
	if permitted {
		c.db.SetText(key, e, value, deadline)
	}
	return nil
}

func setex(c *call, args [][]byte) error {
	return c.set(args[1], args[3], setOptions{given: optEX, time: args[2]})
}

func psetex(c *call, args [][]byte) error {
	return c.set(args[1], args[3], setOptions{given: optPX, time: args[2]})
}

func getset(c *call, args [][]byte) error {
	return c.set(args[1], args[2], setOptions{given: optGet})
}

// setAll sets every pair, or none if the condition fails for any key.
func (c *call) setAll(pairs [][]byte, o setOptions) (done bool, err error) {
	if len(pairs)%2 != 0 {
		return false, resp.WrongArity(c.command.Name)
	}
	deadline, err := o.deadline(c)
	if err != nil {
		return false, err
	}
	for i := 0; i < len(pairs) && o.has(conditions); i += 2 {
		if permitted, err := o.permits(c.find(pairs[i])); !permitted {
			return false, err
		}
	}
	for i := 0; i < len(pairs); i += 2 {
		e := c.find(pairs[i])
		if o.has(optKeepTTL) {
			deadline = e.Deadline()
		}
		c.db.SetText(pairs[i], e, pairs[i+1], deadline)
	}
	return true, nil
}

func mset(c *call, args [][]byte) error {
	_, err := c.setAll(args[1:], setOptions{})
	c.out.OK()
	return err
}

func msetnx(c *call, args [][]byte) error {
	done, err := c.setAll(args[1:], setOptions{given: optNX})
	c.out.Flag(done)
	return err
}

func msetex(c *call, args [][]byte) error {
	count, ok := resp.ParseInt(args[1])
	if !ok || count < 1 || count != int64(int32(count)) {
		return resp.Error("ERR invalid numkeys value")
	}
	if 2*count > int64(len(args)-2) {
		return resp.Error("ERR wrong number of key-value pairs")
	}
	o, err := parseSetOptions(args[2+2*count:], optNX|optXX|timeOptions|optKeepTTL)
	if err != nil {
		return err
	}
	done, err := c.setAll(args[2:2+2*count], o)
	c.out.Flag(done)
	return err
}

func getex(c *call, args [][]byte) error {
	o, err := parseSetOptions(args[2:], timeOptions|optPersist)
	if err != nil {
		return err
	}
	e, err := c.findString(args[1])
	if c.replyText(e); e == nil {
		return err
	}
	deadline, err := o.deadline(c)
	switch {
	case err != nil:
		return err
	case o.has(timeOptions):
		c.expireAt(e, deadline)
	case o.has(optPersist) && e.Deadline() != keyspace.NoDeadline:
		c.db.SetDeadline(e, keyspace.NoDeadline)
	}
	return nil
}

func delex(c *call, args [][]byte) error {
	if len(args) == 2 {
		return del(c, args)
	}
	if len(args) != 4 {
		return resp.WrongArity(c.command.Name)
	}
	e := c.find(args[1])
	o := setOptions{given: setOptionNamed(args[2]), expected: args[3]}
	switch {
	case e == nil:
		c.out.Int(0)
		return nil
	case e.Hash() != nil:
		return resp.Error("ERR Key should be of string type if conditions are specified")
	case !o.has(comparisons):
		return resp.Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	}
	permitted, err := o.permits(e)
	c.out.Flag(permitted && c.db.Delete(e))
	return err
}
