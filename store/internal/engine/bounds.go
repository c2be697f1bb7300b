package engine

import (
	"errors"
	"math"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

const (
	// BoundedLevel is the feature level from which replicas refuse writes as they apply them.
	// Below it a batch must do what it did in the first release.
	BoundedLevel = 2
	// MaxWork is the most that one request or transaction may cost. Each replica may send one that large at once.
	MaxWork = 1 << 27
)

// The refusals. What gets one has changed nothing.
const (
	ErrOutOfMemory = resp.Error("OOM command not allowed when used memory > 'maxmemory'.")
	ErrTooCostly   = resp.Error("ERR the request exceeds the limit on work; split it into smaller ones")
)

// errPostponed is for what is within the limits, but not within its batch's class.
var errPostponed = errors.New("postponed")

// Class says how much a batch may cost. A front lets few of the costlier ones be under way at once,
// so it tries a batch as Light, and then whatever was postponed in the next class.
type Class byte

// The classes. Heavy is the first release's only one. It postpones no transaction, and no first request.
const (
	Heavy Class = iota
	Medium
	Light
)

var allowances = [...]cost{
	Heavy:  {work: MaxWork, reply: math.MaxInt64},
	Medium: {work: 1 << 24, reply: 2 << 20},
	Light:  {work: 1 << 21, reply: 64 << 10},
}

func (c cost) within(allowance cost) bool {
	return c.work <= allowance.work && c.reply <= allowance.reply
}

// sharedAllowance is the most for separate requests that go together.
var sharedAllowance = cost{work: MaxWork, reply: allowances[Medium].reply}

func classOf(c cost) Class {
	class := Light
	for class > Heavy && !c.within(allowances[class]) {
		class--
	}
	return class
}

// Unforeseeable is true of the reads that only show their cost as they run. A batch with one must be Heavy.
func (c *Command) Unforeseeable() bool {
	switch c.Name {
	case "keys", "scan", "hscan", "randomkey", "hrandfield", "dbsize":
		return true
	}
	return false
}

// charge pays for a command before it runs, or says why it must not.
func (c *call) charge(command *Command, db int, args [][]byte) error {
	p := pricer{call: c}
	price := p.price(command, db, args)
	total := c.spent
	total.add(price)
	switch {
	case c.passesQuota(price):
		return ErrOutOfMemory
	case price.work > MaxWork:
		return ErrTooCostly
	case c.separate && c.spent.work > 0 && !total.within(sharedAllowance):
		return errPostponed
	case total.work > MaxWork && c.class == Heavy:
		return ErrTooCostly
	case !total.within(c.allowance):
		return errPostponed
	}
	c.spent = total
	return nil
}

func (c *call) passesQuota(price cost) bool {
	return c.quota > 0 && price.growth > 0 && c.space.Size()+price.growth > c.quota
}

// spend pays for what a read turns out to cost. Only the replica that answers runs a read, so this must decide no write.
func (c *call) spend(work int) { c.readBudget -= int64(work) }

// prepay charges for a whole transaction, if its arguments alone show that it fits. Then it needs no savepoint.
func (c *call) prepay(b *batch) bool {
	var total cost
	for _, r := range b.requests {
		command := Lookup(r.args[0])
		if command == nil || command.Check(r.args) != nil {
			continue
		}
		if !pricedByArguments[command.Name] && (command.Name != "set" || len(r.args) > 3) {
			return false
		}
		p := pricer{call: c}
		total.add(p.price(command, r.db, r.args))
	}
	c.prepaid = total.within(c.allowance) && !c.passesQuota(total)
	if c.prepaid {
		c.spent = total
	}
	return c.prepaid
}

// pricedByArguments holds common commands whose cost no earlier command can change.
var pricedByArguments = map[string]bool{
	"setex": true, "psetex": true, "setnx": true, "mset": true, "del": true, "unlink": true, "exists": true, "expire": true, "pexpire": true,
	"incr": true, "incrby": true, "decr": true, "decrby": true, "hset": true, "hmset": true, "hincrby": true, "hdel": true,
}

// Forecast is what this replica's data says of a batch that has yet to be sent.
type Forecast struct {
	// Requests is how many of the first may go together, as a batch of Class.
	Requests int
	Class    Class
	// Refusal, if set, is for the first request, or for the whole of a transaction.
	Refusal error
}

// Forecast prices a batch, where the data may grow by room. For a lone request it is exact if the replica
// is up to date. For more it errs on the costly side, as it cannot see what the earlier ones do.
func (e *Engine) Forecast(data []byte, room int64, now time.Time) Forecast {
	var b batch
	if err := b.decode(data); err != nil {
		return Forecast{Refusal: err}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	p := pricer{call: &call{space: e.space, now: now.UnixMilli(), limits: b.Limits, allowance: allowances[Heavy]}}
	total := cost{work: int64(len(b.watches)) * lookupPrice}
	for i, r := range b.requests {
		command := Lookup(r.args[0])
		if command == nil || command.Check(r.args) != nil {
			continue
		}
		price, before := p.price(command, r.db, r.args), total
		total.add(price)
		var refusal error
		switch {
		case price.growth > 0 && total.growth > room:
			refusal = ErrOutOfMemory
		case total.work > MaxWork:
			refusal = ErrTooCostly
		}
		if i > 0 && !b.Transaction && (refusal != nil || classOf(total) != classOf(before) || !total.within(sharedAllowance)) {
			return Forecast{Requests: i, Class: classOf(before)}
		}
		if refusal != nil {
			return Forecast{Refusal: refusal}
		}
		p.made = max(p.made, price.growth)
	}
	return Forecast{Requests: len(b.requests), Class: classOf(total)}
}

// Bounded reports whether the cluster is known to have reached [BoundedLevel].
func (e *Engine) Bounded() bool { return e.bounded.Load() }
