package front

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/scarhw/scarhw/store/internal/sidecar"
)

var errShuttingDown = errors.New("this replica is shutting down")

// block sends a command again each time that its client is woken, and never once the client has gone.
func (c *conn) block(args [][]byte, timeout time.Duration) {
	r, command, id := c.relay, c.relay.command, sidecar.NewID()
	var expired <-chan time.Time
	if timeout > 0 {
		expired = time.After(timeout)
	}
	for op := sidecar.Block; ; op = sidecar.BlockAgain {
		began, writes := time.Now(), command.NeedsConsensus(args)
		job, err := c.perform(sidecar.AppendRequest(c.relayHeader(nil, op, id), c.db, args, nil), writes)
		c.timed(began, kindOf(writes), args, 1)
		if err != nil {
			c.replyFailure(err, 1)
			break
		}
		if job.Woken == nil {
			c.out.Buf = append(c.out.Buf, job.Replies...)
			return
		}
		if job.Again != nil {
			args = job.Again
		}
		if !c.sleep(job.Woken, expired) {
			break
		}
	}
	if r.machine.Dismiss(id); command.Queues() {
		c.release(sidecar.Unblock, id)
	}
}

// sleep reports whether to try again. If not, it has given the reply.
func (c *conn) sleep(woken <-chan struct{}, expired <-chan time.Time) bool {
	c.server.count.blocked.Add(1)
	defer c.server.count.blocked.Add(-1)
	for renew := time.After(sidecar.RenewEvery); ; {
		if c.flush(); c.sendMail() != nil {
			if c.server.closing.Load() {
				c.replyFailure(clusterError{cause: errShuttingDown}, 1)
			}
			c.quit = true
			return false
		}
		ended, again, timedOut := c.stream.listenForEnd(), false, false
		var err error
		select {
		case err = <-ended:
		case <-woken:
			again = true
		case <-renew:
			again = true
		case <-expired:
			timedOut = true
		}
		if err == nil {
			c.stream.interruptRead()
			err = <-ended
		}
		switch c.stream.setDeadline(c.stream.deadline); {
		case !c.stream.wasInterrupted(err):
			c.quit = true
			return false
		case timedOut:
			c.out.NullArray()
			return false
		case again:
			return true
		}
	}
}

// listenForEnd reads into the backlog until the client goes, or the read is interrupted.
func (s *stream) listenForEnd() <-chan error {
	ended := make(chan error, 1)
	go func() {
		_, err := s.backlog.ReadFrom(io.LimitReader(s.socket, int64(s.maxBacklog-s.backlog.Len())))
		ended <- errors.Join(err, io.EOF)
	}()
	return ended
}

func (s *stream) wasInterrupted(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) && (s.deadline.IsZero() || time.Now().Before(s.deadline))
}
