package front

import "github.com/scarhw/scarhw/store/internal/engine"

// sweep reclaims all that is due by the agreed time, in commands that each take a bounded number.
func (s *Server) sweep() error {
	for {
		result, err := s.submit(s.serving, engine.AppendHeader(nil, engine.Header{}))
		if err != nil {
			return err
		}
		result.Release()
		if !s.engine.HasExpired(s.engine.Time()) {
			return nil
		}
	}
}
