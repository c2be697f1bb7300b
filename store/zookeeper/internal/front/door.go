package front

import "time"

// keepDoor drops the connections that should not wait. Unlike the reaper, it never waits for the cluster.
func (s *Server) keepDoor() {
	var servedAt time.Duration
	for s.awaitLook() {
		ready, now := s.cluster.Status().Serves(), s.now()
		s.dropStrangers(now)
		if ready {
			servedAt = now
		} else {
			s.sendElsewhere(now - servedAt)
		}
	}
}

func (s *Server) dropStrangers(now time.Duration) {
	for _, c := range s.openConns() {
		if c.stranger.Load() && now-c.opened > greetingLimit {
			c.out.Drop()
		}
	}
}

// sendElsewhere drops the clients that have waited a quarter of their timeout for this replica to serve again.
// Those in a call are left to its own time limit.
func (s *Server) sendElsewhere(outage time.Duration) {
	for _, c := range s.openConns() {
		if c.heard.Load() != inCall && outage > c.timeout/4 {
			c.out.Drop()
		}
	}
}
