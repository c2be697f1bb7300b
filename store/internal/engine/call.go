package engine

import (
	"math/rand/v2"
	"time"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const errWrongType = resp.Error("WRONGTYPE Operation against a key holding the wrong kind of value")

// call is what a running command sees. A command returns its error reply
// before it changes anything, and a command that reads changes nothing at all.
type call struct {
	space   *keyspace.Space
	db      *keyspace.DB
	command *Command
	out     *resp.Writer
	limits  Limits
	now     int64 // Unix milliseconds
	seed    rand.PCG

	bounded bool  // writes may be refused
	quota   int64 // or 0
	class   Class
	// separate is true of requests that are applied, and are no transaction. Those that are prepaid are not charged.
	separate, prepaid bool
	// spent is the same on every replica. readBudget is what is left for the costs that reads show as they run.
	allowance, spent cost
	readBudget       int64
	exhausted        bool // a read has failed for want of it

	silent    bool // nobody wants the replies
	querying  bool // in a Reader, where now is only a guess
	mustApply bool // the Reader has given up
}

func (c *call) begin(space *keyspace.Space, now time.Time, seed uint64) {
	*c = call{space: space, now: max(now.UnixMilli(), 0)}
	c.seed.Seed(seed, space.Revision())
}

func (c *call) allow(class Class) {
	c.class, c.allowance, c.spent, c.readBudget = class, allowances[class], cost{}, allowances[class].work
	if c.querying { // the front's budget bounds the replies to reads
		c.allowance.reply = allowances[Heavy].reply
	}
}

func (c *call) work() int64 {
	budget := int64(MaxWork)
	if c.querying {
		budget = c.allowance.work
	}
	return c.spent.work + budget - c.readBudget
}

func (c *call) end() { *c = call{} }

func (c *call) random() *rand.Rand { return rand.New(&c.seed) }

func (c *call) runBatch(b *batch, result *Result) {
	c.out, c.limits = &result.out, b.Limits
	c.out.RESP3 = b.RESP3
	for _, w := range b.watches {
		db := c.space.DB(w.db)
		if e := db.Find(w.key); db.ChangedSince(w.key, w.revision) || e != nil && c.expired(e) {
			result.Aborted = true
			return
		}
	}
	if !c.querying {
		c.allow(b.class)
		c.separate = c.bounded && !b.Transaction
		c.readBudget = MaxWork // a read among writes cannot be tried again
	}
	undoable := b.Transaction && c.bounded && !c.querying && !c.prepay(b)
	if undoable {
		c.space.Save()
	}
	err := c.runRequests(b, result)
	result.Work = c.work()
	if err != nil && b.Transaction {
		c.out.Buf, result.ends = c.out.Buf[:0], result.ends[:0]
	}
	switch {
	case undoable && err != nil:
		c.space.RollBack()
	case undoable:
		c.space.Keep()
	}
	if err == errPostponed {
		result.Postponed = len(result.ends) == 0
	} else {
		result.Refusal = err
	}
}

// runRequests stops at a request that is postponed, or that is refused within a transaction.
func (c *call) runRequests(b *batch, result *Result) error {
	for _, r := range b.requests {
		limitFrom := len(c.out.Buf)
		if b.Transaction {
			limitFrom = 0
		}
		command := Lookup(r.args[0])
		if command == nil {
			c.out.Error(resp.Errorf("ERR unknown command '%.128s'", r.args[0]))
		} else if err := command.Check(r.args); err != nil {
			c.out.Error(err)
		} else if err := c.chargeAndRun(command, r.db, r.args, limitFrom); err != nil {
			// Below the bounded level only a read is refused, and the writes around it must run.
			if c.bounded && (b.Transaction || err == errPostponed) {
				return err
			}
			c.out.Error(err)
		}
		if c.mustApply {
			return nil
		}
		result.ends = append(result.ends, len(c.out.Buf))
	}
	return nil
}

// chargeAndRun writes a reply, or else returns a refusal.
func (c *call) chargeAndRun(command *Command, db int, args [][]byte, limitFrom int) error {
	if c.bounded && !c.prepaid || !c.bounded && !c.silent && command.changesNothing() {
		if err := c.charge(command, db, args); err != nil {
			return err
		}
	}
	start := len(c.out.Buf)
	c.run(command, db, args, limitFrom)
	if c.querying && c.class != Heavy && c.exhausted {
		c.out.Buf = c.out.Buf[:start]
		return errPostponed
	}
	return nil
}

// run writes one reply. The limit on its size counts from out.Buf[limitFrom].
func (c *call) run(command *Command, db int, args [][]byte, limitFrom int) {
	switch {
	case c.querying && command.Writes:
		c.mustApply = true
		return
	case c.silent && command.changesNothing():
		return
	case c.readBudget < 0 && command.changesNothing():
		c.exhausted = true
		c.out.Error(ErrTooCostly)
		return
	case c.silent:
		c.out.Limit(0)
	default:
		c.out.Limit(limitFrom + c.limits.MaxReply)
	}
	start := len(c.out.Buf)
	c.command, c.db = command, c.space.DB(db)
	err := command.run(c, args)
	c.spend((len(c.out.Buf) - start) / 2)
	if err == nil && c.out.Overflowed() && !c.silent {
		err = resp.Errorf("ERR the command ran, but its reply exceeds the limit of %d bytes", c.limits.MaxReply)
	}
	if err != nil {
		c.exhausted = err == ErrTooCostly
		c.out.Buf = c.out.Buf[:start]
		c.out.Error(err)
	}
	c.out.Unlimit()
}

// dependsOnTime marks an answer that holds only if now is the agreed time.
func (c *call) dependsOnTime() { c.mustApply = c.querying }

func (c *call) expired(e *keyspace.Entry) bool {
	if !e.Expired(c.now) {
		return false
	}
	c.dependsOnTime()
	return true
}

// findIn returns nil for a key that is missing or expired.
func (c *call) findIn(db *keyspace.DB, key []byte) *keyspace.Entry {
	e := db.Find(key)
	if e == nil || !c.expired(e) {
		return e
	}
	if c.command.Writes {
		db.Delete(e)
	}
	return nil
}

func (c *call) find(key []byte) *keyspace.Entry { return c.findIn(c.db, key) }

func (c *call) findString(key []byte) (*keyspace.Entry, error) {
	e := c.find(key)
	if e.Hash() != nil {
		return nil, errWrongType
	}
	return e, nil
}

func (c *call) findHash(key []byte) (*keyspace.Entry, error) {
	e := c.find(key)
	if e != nil && e.Hash() == nil {
		return nil, errWrongType
	}
	return e, nil
}

// replyText writes a string's value, or null for a missing key.
func (c *call) replyText(e *keyspace.Entry) {
	if e == nil {
		c.out.Null()
	} else {
		c.out.Bulk(e.Text())
	}
}

// checkGrowth refuses to write size bytes at offset if they end past the limit.
func (c *call) checkGrowth(offset int64, size int) error {
	if offset > int64(c.limits.MaxValue-size) {
		return resp.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	return nil
}

func parseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, resp.ErrNotInteger
	}
	return n, nil
}

func parseTwoInts(args [][]byte) (first, second int64, err error) {
	if first, err = parseInt(args[0]); err == nil {
		second, err = parseInt(args[1])
	}
	return first, second, err
}

// ParseDB reads the number of a database.
func ParseDB(arg []byte) (int, error) {
	n, err := parseInt(arg)
	switch {
	case err != nil:
		return 0, err
	case n != int64(int32(n)):
		return 0, resp.Error("ERR value is out of range, value must between -2147483648 and 2147483647")
	case n < 0 || n >= keyspace.Databases:
		return 0, errNoSuchDB
	}
	return int(n), nil
}

const errNoSuchDB = resp.Error("ERR DB index is out of range")
