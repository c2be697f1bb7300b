package front

import (
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/sidecar"
)

// relayedArgOverhead bounds what RESP adds to an argument.
const relayedArgOverhead = 16

// releaseWatch tells the cluster once UNWATCH, DISCARD or the like has ended the watch here.
func (c *conn) releaseWatch() {
	if r := c.relay; r.watchID != 0 && !c.txn.watching {
		c.release(sidecar.Unwatch, r.watchID)
		r.watchID = 0
	}
}

func relayWatch(c *conn, args [][]byte) error {
	r, t, op := c.relay, &c.txn, sidecar.WatchMore
	if t.open {
		return errWatchInMulti
	}
	if err := c.reserve(sizeOf(args[1:], watchOverhead)); err != nil {
		t.blind = true
		c.server.count.tooLarge.Add(1)
		return err
	}
	if c.releaseWatch(); !t.watching {
		t.watching, r.watchID, op = true, sidecar.NewID(), sidecar.Watch
	}
	if _, err := c.perform(sidecar.AppendRequest(c.relayHeader(nil, op, r.watchID), c.db, args, nil), true); err != nil {
		t.blind = true
		c.replyFailure(err, 1)
	} else {
		c.out.OK()
	}
	return nil
}

func (c *conn) queueRelayed(args [][]byte) error {
	t := &c.txn
	longer := sidecar.AppendRequest(t.body, t.db, args, c.candidates(t.db, args))
	if err := c.reserve(len(longer) - len(t.body)); err != nil {
		return err
	}
	t.body, t.steps, t.writes = longer, append(t.steps, step{}), t.writes || c.relay.command.NeedsConsensus(args)
	return nil
}

func relayExec(c *conn, _ [][]byte) error {
	t, err := c.closeTransaction()
	if err != nil {
		return err
	}
	var id uint64
	if t.watching {
		id = c.relay.watchID
	}
	op := sidecar.Run
	if c.relay.machine.Bounded() {
		op = sidecar.Transact
	}
	job, err := c.perform(append(c.relayHeader(nil, op, id), t.body...), t.writes || t.watching)
	if err != nil {
		c.replyFailure(err, 1)
		return nil
	}
	if t.watching {
		c.relay.watchID = 0
	}
	if job.Refusal != nil {
		return resp.Error("EXECABORT Transaction discarded because of: " + job.Refusal.Error())
	}
	if job.Aborted {
		c.out.NullArray()
		return nil
	}
	replies := job.Replies
	c.replySteps(t.steps, func(int) (reply []byte) {
		reply, replies = resp.Cut(replies)
		return reply
	})
	return nil
}
