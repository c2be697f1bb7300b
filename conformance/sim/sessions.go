package sim

import (
	"context"
	"slices"
	"strconv"
	"time"
)

const (
	sessionTimeout = 30 * time.Millisecond
	visitorCount   = 3
)

// sessions are ZooKeeper clients of the real fronts, which decide when each expires.
type sessions struct {
	visitors []*visitor
	// over stops the fronts, before clocks are made to race.
	over bool
}

// visitor is a client that pings, and moves when it must, until it falls silent.
type visitor struct {
	session, token int64
	at             *process
	busy           bool
	silentFrom     time.Duration
	// askedAt is when it sent the last request to be answered, and endedAt is when its session went, or 0.
	askedAt, endedAt time.Duration
}

func (w *world) planSessions() {
	for range visitorCount {
		v := &visitor{silentFrom: min(w.upTo(2*Window), Window)}
		w.sessions.visitors = append(w.sessions.visitors, v)
		w.after(w.upTo(sessionTimeout)-w.now, func() { w.visit(v) })
	}
}

func (w *world) visit(v *visitor) {
	if w.now >= v.silentFrom || v.endedAt != 0 {
		return
	}
	w.after(sessionTimeout/3, func() { w.visit(v) })
	if p := v.at; p != nil && !p.dead && !v.busy && p.front.IsOpen(v.token) {
		p.call(sessionTimeout/3, func(ctx context.Context) error { return p.request(ctx, v) })
	} else if p := w.anyServing(w.ids); p != nil {
		v.at, v.token, v.busy = p, 1+w.random.Int64N(1<<62), true
		token := v.token
		p.call(sessionTimeout/3, func(ctx context.Context) error {
			return p.relay(ctx, v, token, p.front.Connect(p.uptime(), token, v.session, haste*sessionTimeout))
		})
	}
}

func (p *process) uptime() time.Duration { return p.elapsed() - p.bootedAt }

func (p *process) request(ctx context.Context, v *visitor) error {
	if v.at != p || !p.front.IsOpen(v.token) {
		return nil
	}
	path := ""
	if p.w.oneIn(3) {
		path = treePaths[p.w.random.IntN(2)]
	}
	command := p.front.Request(p.uptime(), v.token, v.session, path)
	if command == nil {
		p.w.answer(v, p.w.now)
		return nil
	}
	v.busy = true
	return p.relay(ctx, v, v.token, command)
}

// relay proposes the command of one connection, which the visitor may have left by the time that it ends.
func (p *process) relay(ctx context.Context, v *visitor, token int64, command []byte) error {
	askedAt, o := p.w.now, p.newFrontCommand(command)
	err := p.submit(ctx, o)
	reply, _ := o.result.(string)
	session, notSession := strconv.ParseInt(reply, 10, 64)
	if err != nil || notSession != nil && reply != treeReply(nil) {
		p.front.Close(token)
	} else {
		p.front.Answered(p.uptime(), token)
		if v.token == token {
			v.session = max(v.session, session)
			p.w.answer(v, askedAt)
		}
	}
	v.busy = v.busy && v.token != token
	return err
}

func (p *process) newFrontCommand(command []byte) *operation {
	o := p.newOperation(false)
	o.fromFront = true
	o.setData(command)
	return o
}

// reapSessions is a server's loop that proposes expiries.
func (p *process) reapSessions() {
	ctx := context.Background()
	for !p.w.sessions.over && p.serving() {
		p.Until(nil, haste*sessionTimeout/20)
		if p.replica.Status().Problem != nil || p.front.NeedsQuorum() && p.replica.Read(ctx, func(time.Time) {}) != nil {
			continue
		}
		for _, command := range p.front.Look(p.uptime()) {
			if p.submit(ctx, p.newFrontCommand(command)) != nil {
				break
			}
		}
	}
}

func (w *world) answer(v *visitor, askedAt time.Duration) {
	v.askedAt = askedAt
	w.judgeExpiry(v)
}

// noteSessions follows each command of a front.
func (w *world) noteSessions() {
	held := w.order.registry.Sessions()
	for _, v := range w.sessions.visitors {
		if v.session != 0 && v.endedAt == 0 && !slices.Contains(held, v.session) {
			v.endedAt = w.now
			w.result.Expiries++
			w.judgeExpiry(v)
		}
	}
}

// judgeExpiry demands the whole timeout for a client, unless some clock has run fast.
func (w *world) judgeExpiry(v *visitor) {
	racing := slices.ContainsFunc(w.troubles, func(f Fault) bool { return f.Kind == Drift && f.Percent > 50 })
	if v.endedAt != 0 && v.endedAt < v.askedAt+sessionTimeout && !racing {
		w.unsafe("a session expired at %v, and its client was answered on a request of %v, with a timeout of %v", v.endedAt, v.askedAt, sessionTimeout)
	}
}

// demandExpiry is for when every client has fallen silent.
func (w *world) demandExpiry() bool {
	expired := !w.Sessions || w.demand("every silent session expires", func() bool {
		return w.settled() && len(w.order.registry.Sessions()) == 0
	})
	w.sessions.over = true
	return expired
}
