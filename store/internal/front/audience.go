package front

import (
	"bytes"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scarhw/scarhw/store/internal/glob"
)

// maxMailBytes of messages may wait for a subscriber, which is then disconnected.
const maxMailBytes = 32 << 20

// The kinds of subscription.
const (
	byChannel = iota
	byPattern
	byShard
	subscriptionKinds
)

type message struct {
	kind          int
	pattern       string
	channel, text []byte
}

// mailbox is a connection's subscriptions, and the messages that it has yet to send.
type mailbox struct {
	// names is changed by the connection alone.
	names [subscriptionKinds]map[string]bool
	wake  func()

	// The audience's lock guards the rest.
	messages []message
	size     int
	// missed is set once a message was lost.
	missed bool
}

// audience is this replica's subscribers. It implements sidecar.Audience.
type audience struct {
	mu      sync.Mutex
	byName  [subscriptionKinds]map[string]map[*mailbox]bool
	members atomic.Int64
}

func newAudience() *audience {
	a := new(audience)
	for kind := range a.byName {
		a.byName[kind] = map[string]map[*mailbox]bool{}
	}
	return a
}

func (a *audience) Empty() bool { return a.members.Load() == 0 }

func (a *audience) Publish(sharded bool, channel, text []byte) (receivers int) {
	if a.Empty() {
		return 0
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	m := message{kind: byChannel, channel: bytes.Clone(channel), text: bytes.Clone(text)}
	if sharded {
		m.kind = byShard
		return post(a.byName[byShard][string(channel)], m)
	}
	receivers = post(a.byName[byChannel][string(channel)], m)
	for pattern, boxes := range a.byName[byPattern] {
		if m.kind, m.pattern = byPattern, pattern; glob.Match(pattern, string(channel)) {
			receivers += post(boxes, m)
		}
	}
	return receivers
}

func post(boxes map[*mailbox]bool, m message) int {
	const overhead = 80
	for box := range boxes {
		if box.size += len(m.channel) + len(m.text) + overhead; box.missed || box.size > maxMailBytes {
			box.missed, box.messages = true, nil
		} else {
			box.messages = append(box.messages, m)
		}
		if len(box.messages) <= 1 {
			box.wake()
		}
	}
	return len(boxes)
}

// Gap disconnects the subscribers, which is how Redis too tells them that they may have missed something.
func (a *audience) Gap() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, byName := range a.byName {
		for _, boxes := range byName {
			for box := range boxes {
				box.missed = true
				box.wake()
			}
		}
	}
}

func (a *audience) collect(box *mailbox) (messages []message, missed bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	messages, box.messages, box.size = box.messages, nil, 0
	return messages, box.missed
}

func (a *audience) add(box *mailbox, kind int, name string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if box.names[kind] == nil {
		box.names[kind] = map[string]bool{}
	}
	if a.byName[kind][name] == nil {
		a.byName[kind][name] = map[*mailbox]bool{}
	}
	if !box.names[kind][name] {
		box.names[kind][name], a.byName[kind][name][box] = true, true
		a.members.Add(1)
	}
}

func (a *audience) remove(box *mailbox, kind int, name string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !box.names[kind][name] {
		return
	}
	a.members.Add(-1)
	delete(box.names[kind], name)
	if delete(a.byName[kind][name], box); len(a.byName[kind][name]) == 0 {
		delete(a.byName[kind], name)
	}
}

func (a *audience) removeAll(box *mailbox) {
	if box == nil {
		return
	}
	for kind := range box.names {
		for name := range box.names[kind] {
			a.remove(box, kind, name)
		}
	}
}

func (a *audience) names(kind int) []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Sorted(maps.Keys(a.byName[kind]))
}

func (a *audience) count(kind int, name []byte) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.byName[kind][string(name)])
}
