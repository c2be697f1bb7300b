package replica

import (
	"context"
	"errors"

	"github.com/scarhw/scarhw/popuc/poptob"
)

// A reset does nothing in an instance that a ballot settles with too few proposals, which is rare.
const clockResetTries = 5

// ResetClock sets the agreed time to the voters' clocks, even if that is earlier.
// It is the way back after a majority of them were ahead, and have been put right.
// It needs feature level 2. Its errors are as for AddMember.
func (r *Replica) ResetClock(ctx context.Context) (err error) {
	for range clockResetTries {
		err = r.changeMembers(ctx, (*poptob.Node).Rewind)
		if !errors.Is(err, poptob.ErrTooFewClocks) {
			break
		}
	}
	return err
}
