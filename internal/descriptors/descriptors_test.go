package descriptors

import "testing"

func TestOnePortsClientsLeaveRoomForTheOthers(t *testing.T) {
	const room = 80
	before := members.Load()
	t.Cleanup(func() { members.Store(before) })
	// Members take all of the limit but a little.
	members.Add(int64((spare() - room) / perMember))

	var greedy, other Port
	for _, p := range []*Port{&greedy, &other} {
		p.Open()
		t.Cleanup(p.Close)
	}
	fill := func(p *Port) (taken int) {
		for ; p.Take(); taken++ {
			t.Cleanup(p.Release)
		}
		return taken
	}
	first, second := fill(&greedy), fill(&other)
	if second == 0 || first+second != ForClients() {
		t.Errorf("of %d places, the first port took %d and left the second %d", ForClients(), first, second)
	}
}
