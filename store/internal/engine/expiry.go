package engine

import (
	"math"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var expiryCommands = []Command{
	{"expire", -3, oneKey, writes, Small, timeForm{seconds: true, relative: true}.expire},
	{"expireat", -3, oneKey, writes, Small, timeForm{seconds: true}.expire},
	{"expiretime", 2, oneKey, reads, Small, timeForm{seconds: true}.report},
	{"persist", 2, oneKey, writes, Small, persist},
	{"pexpire", -3, oneKey, writes, Small, timeForm{relative: true}.expire},
	{"pexpireat", -3, oneKey, writes, Small, timeForm{}.expire},
	{"pexpiretime", 2, oneKey, reads, Small, timeForm{}.report},
	{"pttl", 2, oneKey, reads, Small, timeForm{relative: true}.report},
	{"time", 1, noKeys, reads, Small, agreedTime},
	{"ttl", 2, oneKey, reads, Small, timeForm{seconds: true, relative: true}.report},
}

// timeForm is how a command spells a time: by default, in Unix milliseconds.
type timeForm struct{ seconds, relative bool }

func (c *call) invalidExpireTime() error {
	return resp.Errorf("ERR invalid expire time in '%s' command", c.command.Name)
}

func (c *call) deadlineOf(amount int64, form timeForm) (int64, error) {
	if form.seconds {
		if amount > math.MaxInt64/1000 || amount < math.MinInt64/1000 {
			return 0, c.invalidExpireTime()
		}
		amount *= 1000
	}
	if !form.relative {
		return amount, nil
	}
	deadline, ok := checkedAdd(c.now, amount)
	if !ok {
		return 0, c.invalidExpireTime()
	}
	return deadline, nil
}

func (c *call) expireAt(e *keyspace.Entry, deadline int64) {
	if deadline <= c.now {
		c.db.Delete(e)
	} else {
		c.db.SetDeadline(e, deadline)
	}
}

type expireCondition struct{ nx, xx, gt, lt bool }

func parseExpireCondition(args [][]byte) (when expireCondition, err error) {
	for _, arg := range args {
		switch {
		case resp.Is(arg, "nx"):
			when.nx = true
		case resp.Is(arg, "xx"):
			when.xx = true
		case resp.Is(arg, "gt"):
			when.gt = true
		case resp.Is(arg, "lt"):
			when.lt = true
		default:
			return when, resp.Errorf("ERR Unsupported option %.128s", arg)
		}
	}
	if when.nx && (when.xx || when.gt || when.lt) {
		return when, resp.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	}
	if when.gt && when.lt {
		return when, resp.Error("ERR GT and LT options at the same time are not compatible")
	}
	return when, nil
}

func (when expireCondition) permits(current, proposed int64) bool {
	if current == keyspace.NoDeadline {
		return !when.xx && !when.gt
	}
	return !when.nx && (!when.gt || proposed > current) && (!when.lt || proposed < current)
}

func (form timeForm) expire(c *call, args [][]byte) error {
	when, err := parseExpireCondition(args[3:])
	if err != nil {
		return err
	}
	amount, err := parseInt(args[2])
	if err != nil {
		return err
	}
	deadline, err := c.deadlineOf(amount, form)
	if err != nil {
		return err
	}
	e := c.find(args[1])
	permitted := e != nil && when.permits(e.Deadline(), deadline)
	if permitted {
		c.expireAt(e, deadline)
	}
	c.out.Flag(permitted)
	return nil
}

func (form timeForm) report(c *call, args [][]byte) error {
	e := c.find(args[1])
	amount := e.Deadline()
	switch {
	case e == nil:
		c.out.Int(-2)
		return nil
	case amount == keyspace.NoDeadline:
		c.out.Int(-1)
		return nil
	case form.relative:
		c.dependsOnTime()
		amount -= c.now
	}
	if form.seconds {
		amount = amount/1000 + amount%1000/500
	}
	c.out.Int64(amount)
	return nil
}

func persist(c *call, args [][]byte) error {
	e := c.find(args[1])
	expiring := e.Deadline() != keyspace.NoDeadline
	if expiring {
		c.db.SetDeadline(e, keyspace.NoDeadline)
	}
	c.out.Flag(expiring)
	return nil
}

func agreedTime(c *call, _ [][]byte) error {
	c.dependsOnTime()
	c.out.Array(2)
	c.out.BulkString(strconv.FormatInt(c.now/1000, 10))
	c.out.BulkString(strconv.FormatInt(c.now%1000*1000, 10))
	return nil
}
